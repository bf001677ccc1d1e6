"""ROC curves and their areas, with DeLong's variance (DeLong et al. 1988, by the midranks of Sun and Xu 2014).

A higher score speaks for the positive class. An area under 0.5 is reported as it is, never flipped.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import stats

from analysis.errors import InputError
from analysis.stats.intervals import Z_95, Estimate


@dataclass(frozen=True)
class RocCurve:
    """One point for each distinct score, after a first at which nobody is called positive.

    A patient is called positive when their score is at least the point's threshold.
    """

    thresholds: NDArray[np.float64]
    true_positives: NDArray[np.int64]
    false_positives: NDArray[np.int64]

    @property
    def sensitivity(self) -> NDArray[np.float64]:
        return self.true_positives / self.true_positives[-1]

    @property
    def false_positive_rate(self) -> NDArray[np.float64]:
        return self.false_positives / self.false_positives[-1]


@dataclass(frozen=True)
class AucDifference:
    """`difference` is the first area less the second. `p` is None where its variance cannot be estimated."""

    first: Estimate
    second: Estimate
    difference: Estimate
    p: float | None


def checked_scores(scores: ArrayLike, positive: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Scores and classes as arrays, refusing what would otherwise give a wrong area without a word."""
    values, classes = np.asarray(scores, dtype=float), np.asarray(positive, dtype=float)
    if values.ndim != 1 or values.shape != classes.shape:
        raise InputError("Give exactly one score and one outcome for each patient.")
    if not np.isfinite(values).all():
        raise InputError("Some scores are missing or infinite: leave those patients out first.")
    if not np.isin(classes, (0, 1)).all():
        raise InputError("Every outcome must be yes or no: leave out the patients without one first.")
    if classes.all() or not classes.any():
        raise InputError("An ROC curve needs patients of both outcomes.")
    return values, classes.astype(bool)


def auc(scores: ArrayLike, positive: ArrayLike) -> float:
    """The chance that a positive patient scores above a negative one, a tie counting half."""
    return float(row_aucs(*checked_scores(scores, positive)))


def row_aucs(scores: NDArray[np.float64], positive: NDArray[np.bool_]) -> NDArray[np.float64]:
    """The area of each row of scores, unchecked. Equal areas come out exactly equal, so they can be ranked."""
    n_positive, n_negative = positive.sum(axis=-1), (~positive).sum(axis=-1)
    rank_sums = (stats.rankdata(scores, axis=-1) * positive).sum(axis=-1)
    return (rank_sums - n_positive * (n_positive + 1) / 2) / (n_positive * n_negative)


def auc_interval(scores: ArrayLike, positive: ArrayLike) -> Estimate:
    """The area with DeLong's 95% interval, cut to 0-1. A class of one patient gives no interval.

    Completely separated classes give an interval of no width, which callers should warn of.
    """
    values, classes = checked_scores(scores, positive)
    return _normal_estimate(auc(values, classes), _variance(*_placements(values, classes)), lowest=0.0)


def compare_aucs(first: ArrayLike, second: ArrayLike, positive: ArrayLike) -> AucDifference:
    """DeLong's two-sided test of two scores of the same patients."""
    areas = auc_interval(first, positive), auc_interval(second, positive)
    first_positives, first_negatives = _placements(*checked_scores(first, positive))
    second_positives, second_negatives = _placements(*checked_scores(second, positive))
    variance = _variance(first_positives - second_positives, first_negatives - second_negatives)
    difference = areas[0].value - areas[1].value
    if variance is None:
        p = None
    elif variance < 1e-20:
        p = 1.0 if difference == 0 else None
    else:
        p = float(2 * stats.norm.sf(abs(difference) / np.sqrt(variance)))
    return AucDifference(*areas, _normal_estimate(difference, variance, lowest=-1.0), p)


def roc_curve(scores: ArrayLike, positive: ArrayLike) -> RocCurve:
    values, classes = checked_scores(scores, positive)
    distinct, index = np.unique(values, return_inverse=True)

    def called(members: NDArray[np.bool_]) -> NDArray[np.int64]:
        return np.r_[0, np.bincount(index[members], minlength=len(distinct))[::-1].cumsum()]

    return RocCurve(np.r_[np.inf, distinct[::-1]], called(classes), called(~classes))


def _placements(
    scores: NDArray[np.float64], positive: NDArray[np.bool_]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """For each positive, the share of negatives below it; for each negative, the share of positives above it."""
    ranks = stats.rankdata(scores)
    of_positives = (ranks[positive] - stats.rankdata(scores[positive])) / (~positive).sum()
    of_negatives = 1 - (ranks[~positive] - stats.rankdata(scores[~positive])) / positive.sum()
    return of_positives, of_negatives


def _variance(of_positives: NDArray[np.float64], of_negatives: NDArray[np.float64]) -> float | None:
    if min(len(of_positives), len(of_negatives)) < 2:
        return None
    return float(of_positives.var(ddof=1) / len(of_positives) + of_negatives.var(ddof=1) / len(of_negatives))


def _normal_estimate(value: float, variance: float | None, *, lowest: float) -> Estimate:
    if variance is None:
        return Estimate(value, None, None)
    half_width = Z_95 * variance**0.5
    return Estimate(value, max(lowest, value - half_width), min(1.0, value + half_width))
