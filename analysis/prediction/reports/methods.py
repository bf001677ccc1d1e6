"""Sentences for a methods paragraph, from what really ran."""

from collections.abc import Iterator, Mapping

import numpy as np

from analysis.prediction import forest, gaussians
from analysis.prediction.dataset import Dataset, Flags
from analysis.prediction.model import Model
from analysis.prediction.plan import BEAM_WIDTH, MOST_FOR_EXHAUSTIVE
from analysis.prediction.reports.inputs import Options
from analysis.prediction.reports.ranking import criterion, in_a_sentence
from analysis.prediction.reports.scores import class_counts
from analysis.prediction.validation import Folds
from analysis.report.cells import counted
from analysis.stats.intervals import BOOTSTRAP_RESAMPLES

CLASSIFIERS = {
    "mixture": (
        "a Bayes classifier with two full-covariance Gaussians for each outcome (Zubler et al. 2017), fitted by "
        f"expectation-maximisation on features standardised within the outcome (ridge {gaussians.RIDGE}, tolerance "
        f"{gaussians.TOLERANCE}, at most {gaussians.MOST_STEPS} steps, starting from the median of the first "
        "principal axis)"
    ),
    "logistic": "logistic regression on standardised features with an L2 penalty (C = 1)",
    "forest": f"a random forest of {forest.TREES} trees with at most {forest.MOST_LEAVES} leaves (Keijzer et al. 2021)",
}


def patients(poor: Flags) -> str:
    good, n_poor = class_counts(poor)
    return f"{counted(len(poor), 'patient')} ({good:,} good, {n_poor:,} poor)"


def training(model: Model, labels: Mapping[str, str]) -> Iterator[str]:
    features = model.training.features
    yield f"Outcome was predicted from {in_a_sentence(features, labels)} by {CLASSIFIERS[model.plan.classifier]}."
    if not model.plan.search:
        yield f"The model was cross-validated on {patients(model.training.poor)} by the {criterion(model)}."
        return
    how = (
        f"All {counted(len(model.ranking), 'combination')} of the features were"
        if len(features) <= MOST_FOR_EXHAUSTIVE
        else f"In a forward beam search of width {BEAM_WIDTH}, {len(model.ranking):,} combinations were"
    )
    yield (
        f"{how} ranked on {patients(model.training.poor)} by the {criterion(model)}, ties going to fewer features; "
        f"the best had {in_a_sentence(model.features, labels)}."
    )


def validation(options: Options, data: Dataset, is_test: Flags, centres: Folds | None) -> Iterator[str]:
    if centres:
        yield (
            f"Each of {counted(len(centres.folds), 'centre')} was left out in turn, the whole procedure was repeated "
            f"on the others, and the scores of the {patients(centres.pooled.poor)} left out were pooled."
        )
    else:
        yield (
            f"Patients were split two to one into training and test sets, stratified by outcome and centre (seed "
            f"{options.seed}). "
            + (
                f"After refitting on all {patients(data.poor[~is_test])} of the training set, the "
                f"{patients(data.poor[is_test])} of the test set were scored."
                if options.validation == "holdout"
                else "The test set was not used."
            )
        )
    if missing := int(np.isnan(data.values).any(axis=1).sum()):
        yield f"Missing values, in {counted(missing, 'patient')}, took the median of each fit's training patients."
    yield "Nothing was learnt from held-out patients, and thresholds were set on out-of-fold training scores."


def intervals(options: Options) -> str:
    usual = "DeLong's for AUCs, Clopper-Pearson for proportions and Mercaldo's logit for predictive values"
    if options.bootstrap:
        usual = (
            f"from a bias-corrected and accelerated bootstrap ({BOOTSTRAP_RESAMPLES:,} resamples within outcome, seed "
            f"{options.seed}) for the main AUCs and rates; elsewhere, or where it gave none, they are {usual}"
        )
    return f"{options.positive.capitalize()} outcome was the positive class, and 95% intervals are {usual}."
