"""The rates of a set of calls, with exact intervals or with the bootstrap of Zubler et al. (2017)."""

import warnings
from collections.abc import Callable

import numpy as np
from scipy.stats import DegenerateDataWarning

from analysis.prediction.dataset import Flags, Floats
from analysis.stats.confusion import Confusion
from analysis.stats.intervals import Estimate, bca_interval
from analysis.stats.roc import auc_interval, row_aucs

_RATES: dict[str, Callable[[Floats, Floats], float]] = {
    "sensitivity": lambda positives, negatives: positives.mean(),
    "specificity": lambda positives, negatives: 1 - negatives.mean(),
    "false_positive_rate": lambda positives, negatives: negatives.mean(),
    "ppv": lambda positives, negatives: positives.sum() / (positives.sum() + negatives.sum()),
    "npv": lambda positives, negatives: (1 - negatives).sum() / ((1 - negatives).sum() + (1 - positives).sum()),
    "accuracy": lambda positives, negatives: np.r_[positives, 1 - negatives].mean(),
}


def rates(called: Flags, positive: Flags, *, bootstrap_seed: int | None = None) -> dict[str, Estimate | None]:
    """Where the bootstrap has no interval to give, as for a specificity of 100%, the exact one stands."""
    table = Confusion.of(called, positive)
    found = {name: getattr(table, name) for name in _RATES}
    if bootstrap_seed is not None and table.n_positive and table.n_negative:
        calls = called.astype(float)
        for name, exact in found.items():
            if exact and 0 < exact.value < 1:
                found[name] = _bootstrap(_RATES[name], calls, positive, bootstrap_seed) or exact
    return found


def area(scores: Floats, positive: Flags, *, bootstrap_seed: int | None = None) -> Estimate:
    def of_classes(positives: Floats, negatives: Floats) -> float:
        both = np.r_[positives, negatives]
        return float(row_aucs(both, np.arange(len(both)) < len(positives)))

    delong = auc_interval(scores, positive)
    return delong if bootstrap_seed is None else _bootstrap(of_classes, scores, positive, bootstrap_seed) or delong


def _bootstrap(
    statistic: Callable[[Floats, Floats], float], values: Floats, positive: Flags, seed: int
) -> Estimate | None:
    # A resample in which nobody is called has no predictive value, and then there is no interval.
    with np.errstate(invalid="ignore"), warnings.catch_warnings(action="ignore", category=DegenerateDataWarning):
        estimate = bca_interval(statistic, values[positive], values[~positive], seed=seed)
    return estimate if estimate.interval else None
