"""Zubler's search (255 combinations, 63 patients) against the same search looped over scikit-learn.

    python -m benchmarks.search [--every N] [--permutations N]

Times are CPU seconds, with the compiled code already cached. The scikit-learn mixture gets the same shortcut as
ours: leaving a patient out refits one class only. `--every N` gives scikit-learn every Nth combination and scales
its time; its forests always get a sample, since all of them would take many minutes.
`--permutations N` times only a permutation test of the whole mixture search.
"""

import argparse
import time
from collections.abc import Callable
from functools import partial

import numpy as np
from sklearn.ensemble import RandomForestClassifier
from sklearn.metrics import roc_auc_score
from threadpoolctl import threadpool_limits

from analysis.prediction.cross_validation import stratified_folds
from analysis.prediction.dataset import Dataset, Flags, Floats
from analysis.prediction.model import train
from analysis.prediction.plan import ModelPlan
from analysis.prediction.search import rank
from analysis.prediction.validation import permutation_test
from benchmarks.features import timed
from tests.prediction.cohorts import made_up
from tests.prediction.reference import class_log_density, logistic_log_odds

TURNS = 15  # The two sides take turns, so that both meet the same changes in the machine's speed.


def looped_mixture(data: Dataset) -> float:
    values = data.values
    ratios = np.empty(len(data))
    for outcome in (True, False):
        members = np.flatnonzero(data.poor == outcome)
        of_other = class_log_density(values[data.poor != outcome], values, values[members])
        for patient, other in zip(members, of_other, strict=True):
            [own] = class_log_density(values[members[members != patient]], values, values[[patient]])
            ratios[patient] = own - other if outcome else other - own
    return roc_auc_score(data.poor, ratios)


def looped_folds(data: Dataset, score: Callable[[Floats, Flags, Floats], Floats]) -> float:
    folds = stratified_folds(data.poor, 0)
    pairs = [(data.rows(folds != fold), data.rows(folds == fold)) for fold in range(folds.max() + 1)]
    return float(np.mean([roc_auc_score(new.poor, score(old.values, old.poor, new.values)) for old, new in pairs]))


def forest_risks(training: Floats, poor: Flags, held_out: Floats) -> Floats:
    forest = RandomForestClassifier(500, max_leaf_nodes=5, random_state=0)
    return forest.fit(training, poor).predict_proba(held_out)[:, 1]


def compare(classifier: str, looped: Callable[[Dataset], float], every: int) -> None:
    data = made_up(63, 8)
    plan = ModelPlan(classifier, search=True)
    ranking = rank(data, plan)  # This loads the compiled code.
    sample = ranking[::every]
    our_times = []
    theirs_s = gap = 0.0
    for turn in range(TURNS):
        our_times.append(timed(partial(rank, data, plan))[0])
        start = time.process_time()
        for entry in sample[turn::TURNS]:
            gap = max(gap, abs(looped(data.only(entry.features)) - entry.cv_auc))
        theirs_s += (time.process_time() - start) * len(ranking) / len(sample)
    ours_s = float(np.mean(our_times))
    print(
        f"{classifier:9} {ours_s:7.3f} s; scikit-learn {theirs_s:6.1f} s (from {len(sample)} of {len(ranking)}); "
        f"{theirs_s / ours_s:4.0f} times faster; AUCs differ by at most {gap:.1g}",
        flush=True,
    )


def permute(count: int) -> None:
    model = train(made_up(63, 8), ModelPlan("mixture", search=True))
    start = time.process_time()
    test = permutation_test(model, count)
    print(
        f"{count} permutations in {time.process_time() - start:.0f} s; the winner's AUC is {test.observed:.3f}, "
        f"and {test.shuffled.mean():.3f} on average by chance"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--every", type=int, default=1)
    parser.add_argument("--permutations", type=int, default=0)
    arguments = parser.parse_args()
    with threadpool_limits(1):
        if arguments.permutations:
            permute(arguments.permutations)
            return
        compare("mixture", looped_mixture, arguments.every)
        compare("logistic", lambda data: looped_folds(data, logistic_log_odds), arguments.every)
        compare("forest", lambda data: looped_folds(data, forest_risks), max(arguments.every, 85))


if __name__ == "__main__":
    main()
