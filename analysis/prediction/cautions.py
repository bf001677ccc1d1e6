"""Plain warnings about what could make a model's figures mislead."""

import re
from collections.abc import Iterator, Mapping

import numpy as np
from scipy.stats import chi2_contingency, fisher_exact

from analysis.prediction.dataset import Dataset, Flags
from analysis.prediction.model import HeldOut, Model
from analysis.prediction.preparation import impute, varies
from analysis.report.cells import counted, listed
from analysis.stats.roc import auc

PATIENTS_PER_COLUMN = 10
FEW_TEST_PATIENTS = 10
MOST_NAMED = 8
MOST_TIED = 1 / 3
# The study's own outcome fields are refused outright. This catches copies that came in under another name.
OUTCOME_WORDS = re.compile(
    r"(?<![a-z])(p?cpc|outcomes?|mrs|gose?|death|dead|died|deceased|mortality|surviv[a-z]*|wlst|withdraw[a-z]*|"
    r"discharge[d_ ]*(?:to|status|destination)|length[_ ]of[_ ]stay)(?![a-z])",
    re.IGNORECASE,
)


def about_features(training: Dataset, classifier: str, labels: Mapping[str, str]) -> Iterator[str]:
    """Looks at training patients only."""
    found: dict[str, list[str]] = {}
    for name in training.features:
        for fault in _faults(training.only((name,)), classifier, f"{name} {labels[name]}"):
            found.setdefault(fault, []).append(labels[name])
    for fault, names in found.items():
        yield f"{_some(names)}: {fault}"


def _some(names: list[str]) -> str:
    more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    return "; ".join(names[:MOST_NAMED]) + more


def _faults(feature: Dataset, classifier: str, wording: str) -> Iterator[str]:
    known = ~np.isnan(feature.values[:, 0])
    present = feature.rows(known)
    if OUTCOME_WORDS.search(wording):
        yield "the name suggests something known only with the outcome. If so, leave it out: it predicts nothing."
    if not known.any():
        yield "missing for every training patient, so of no use to the model."
        return
    if not varies(present.values).any():
        yield "constant among the training patients, so of no use to the model."
        return
    if classifier == "mixture" and len(np.unique(present.values)) == 2:
        yield "yes/no values fit Gaussians badly. Logistic regression or the forest suits them better."
    elif classifier == "mixture" and _tied_share(feature) > MOST_TIED:
        yield (
            "over a third of the training patients share one value, or take the median. That fits Gaussians badly and "
            "pulls a leave-one-out AUC down, even far under 0.5. Logistic regression or the forest suits it better."
        )
    if present.smaller_class and any(auc(column, present.poor) in (0, 1) for column in present.values.T):
        yield (
            "separates the training patients' outcomes completely. Check that it was not derived from the outcome; "
            "in a small group this also happens by chance."
        )
    if known.mean() < 0.8:
        yield "missing for over a fifth of the training patients, who take the median of the others."
    counts = [[(has & group).sum() for has in (known, ~known)] for group in (feature.poor, ~feature.poor)]
    if not known.all() and fisher_exact(counts).pvalue < 0.01:
        yield "missing more often with one outcome, so the model may learn who was measured, not what was found."


def _tied_share(feature: Dataset) -> float:
    filled, _ = impute(feature.values, feature.values)
    return np.unique(filled[:, 0], return_counts=True)[1].max() / len(feature)


def about_centres(training: Dataset) -> Iterator[str]:
    """A split that mixes the centres rewards whatever tells them apart, if their outcomes differ."""
    _, centre, sizes = np.unique(training.centres, return_inverse=True, return_counts=True)
    n_poor = np.bincount(centre, training.poor)
    if len(sizes) > 1 and chi2_contingency([n_poor, sizes - n_poor], correction=False).pvalue < 0.01:
        shares = n_poor / sizes
        yield (
            f"Outcomes differ between centres: from {shares.min():.0%} to {shares.max():.0%} of their training "
            "patients did poorly. A feature that only tells their equipment apart would look prognostic here, so "
            "validate by leaving each centre out as well."
        )


def about_size(training: Dataset) -> Iterator[str]:
    filled, _ = impute(training.values, training.values)
    n_columns, smaller = max(1, int(varies(filled).sum())), training.smaller_class
    if smaller < PATIENTS_PER_COLUMN * n_columns:
        yield (
            f"The data are thin: {smaller} training patients of the rarer outcome, where these features call for "
            f"{PATIENTS_PER_COLUMN * n_columns:,} or more. Expect other patients to give other figures."
        )


def about_gaps(data: Dataset, labels: Mapping[str, str]) -> Iterator[str]:
    centres, lacking = np.unique(data.centres).tolist(), dict[str, list[str]]()
    for name in data.features:
        known = ~np.isnan(data.values[:, data.owners.index(name)])
        without = [centre for centre in centres if not known[data.centres == centre].any()]
        if without and known.any():
            lacking.setdefault(listed(without), []).append(labels[name])
    for where, names in lacking.items():
        yield f"{_some(names)}: missing for every patient of {where}, who all take the other centres' median."
    if blank := int(np.isnan(data.values).all(axis=1).sum()):
        yield (
            f"Every feature of a model is missing for {counted(blank, 'patient')}, whose scores are those of a median "
            "patient and say nothing about them."
        )


def about_model(model: Model) -> Iterator[str]:
    yield from about_size(model.training)  # Every candidate counts, since any could have been chosen.
    if model.ranking[0].cv_auc <= 0.5:
        yield "The cross-validated AUC is 0.5 or less: on the training patients the model is no better than chance."


def about_test(held_out: HeldOut) -> Iterator[str]:
    n_poor, n_good, area = int(held_out.poor.sum()), int((~held_out.poor).sum()), held_out.auc
    tally = f"The held-out patients are {n_good} with a good and {n_poor} with a poor outcome"
    if area is None:
        yield f"{tally}, so there is no test AUC: that takes both outcomes."
    elif area.interval is None:
        yield f"{tally}, so the test AUC has no interval: that takes two of each."
    elif area.low == area.high:
        yield f"{tally}. Scores like theirs give DeLong's interval no width, which does not make the AUC certain."
    elif min(n_good, n_poor) < FEW_TEST_PATIENTS:
        yield f"{tally}: with so few, the interval of the test AUC is itself unreliable."
    if area and area.low is not None and area.low <= 0.5:
        yield "The held-out patients do not show the model to be better than chance: its interval reaches 0.5 or under."


def about_twins(data: Dataset, groups: Flags | np.ndarray) -> Iterator[str]:
    """Warn of one patient, or one recording, entered on both sides of a split or in two centres."""
    measured = [len(np.unique(column[~np.isnan(column)])) > max(10, 0.8 * len(data)) for column in data.values.T]
    if sum(measured) < 3:
        return
    sides: dict[bytes, set[object]] = {}
    for row, group in zip(data.values[:, measured], groups.tolist(), strict=True):
        if np.isfinite(row).all() and row.any():
            sides.setdefault(row.tobytes(), set()).add(group)
    if twins := sum(len(seen) > 1 for seen in sides.values()):
        yield (
            f"Held-out and training patients have exactly the same measurements ({twins} found). If a patient or a "
            "recording was entered twice, the test figures are optimistic: remove the copy."
        )
