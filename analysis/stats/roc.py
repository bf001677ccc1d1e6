"""ROC curves and their areas, with DeLong's variance (DeLong et al. 1988).

A higher score speaks for the positive class. An area under 0.5 is reported as it is, never flipped.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special, stats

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


@dataclass(frozen=True)
class Placements:
    """For each positive, the share of negatives below it; for each negative, the share of positives above it.

    `area` is the mean of either. Those of two scores of the same patients can be subtracted, for a paired test.
    """

    area: float
    of_positives: NDArray[np.float64]
    of_negatives: NDArray[np.float64]

    @classmethod
    def of(cls, scores: NDArray[np.float64], positive: NDArray[np.bool_]) -> "Placements":
        positives = scores[positive]
        negatives = scores[~positive]
        beaten = _count_below(positives, among=negatives)
        beating = len(positives) - _count_below(negatives, among=positives)
        return cls.of_counts(beaten, beating)

    @classmethod
    def of_counts(cls, beaten: NDArray[np.float64], beating: NDArray[np.float64]) -> "Placements":
        """From how many negatives are below each positive, and how many positives are above each negative."""
        area = beaten.sum() / (len(beaten) * len(beating))
        return cls(float(area), beaten / len(beating), beating / len(beaten))

    def __sub__(self, other: "Placements") -> "Placements":
        of_positives = self.of_positives - other.of_positives
        of_negatives = self.of_negatives - other.of_negatives
        return Placements(self.area - other.area, of_positives, of_negatives)

    @property
    def smaller_class(self) -> int:
        return min(len(self.of_positives), len(self.of_negatives))

    @property
    def variance(self) -> float | None:
        """DeLong's, of the area. A class of one patient gives none."""
        if self.smaller_class < 2:
            return None
        return float(sum(side.var(ddof=1) / len(side) for side in (self.of_positives, self.of_negatives)))

    @property
    def estimate(self) -> Estimate:
        return logit_estimate(self.area, self.variance, pairs=self.smaller_class)


def checked_scores(scores: ArrayLike, positive: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Scores and classes as arrays, refusing what would otherwise give a wrong area without a word."""
    values = np.asarray(scores, dtype=float)
    classes = np.asarray(positive, dtype=float)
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
    n_positive = positive.sum(axis=-1)
    n_negative = (~positive).sum(axis=-1)
    rank_sums = (stats.rankdata(scores, axis=-1) * positive).sum(axis=-1)
    return (rank_sums - n_positive * (n_positive + 1) / 2) / (n_positive * n_negative)


def auc_interval(scores: ArrayLike, positive: ArrayLike) -> Estimate:
    """The area with its 95% interval: see `logit_estimate`. A class of one patient gives no interval."""
    return Placements.of(*checked_scores(scores, positive)).estimate


def plain_auc_interval(scores: ArrayLike, positive: ArrayLike) -> Estimate:
    """DeLong's symmetric interval, cut to 0-1, as papers print it. It is too narrow in small samples."""
    placements = Placements.of(*checked_scores(scores, positive))
    return _normal_estimate(placements.area, placements.variance, lowest=0.0)


def logit_estimate(area: float, variance: float | None, *, pairs: int) -> Estimate:
    """An area with a 95% interval that is symmetric on the logit scale.

    Completely separated classes have no variance, yet are not certain. They hold `pairs` pairs of a positive and a
    negative that share no patient, all in the same order, and the exact interval of that share stands in.
    """
    if variance is None:
        return Estimate(area, None, None)
    bound = 0.025 ** (1 / pairs)
    if area == 1:
        return Estimate(area, bound, 1.0)
    if area == 0:
        return Estimate(area, 0.0, 1 - bound)
    half_width = Z_95 * variance**0.5 / (area * (1 - area))
    centre = special.logit(area)
    return Estimate(area, float(special.expit(centre - half_width)), float(special.expit(centre + half_width)))


def compare_aucs(first: ArrayLike, second: ArrayLike, positive: ArrayLike) -> AucDifference:
    """DeLong's two-sided test of two scores of the same patients."""
    gap = Placements.of(*checked_scores(first, positive)) - Placements.of(*checked_scores(second, positive))
    return paired_test(auc_interval(first, positive), auc_interval(second, positive), gap.variance)


def paired_test(first: Estimate, second: Estimate, variance: float | None) -> AucDifference:
    """From two areas and the variance of their difference."""
    difference = first.value - second.value
    if variance is None:
        p = None
    elif variance < 1e-20:
        p = 1.0 if difference == 0 else None
    else:
        p = float(2 * special.ndtr(-abs(difference) / variance**0.5))
    return AucDifference(first, second, _normal_estimate(difference, variance, lowest=-1.0), p)


def roc_curve(scores: ArrayLike, positive: ArrayLike) -> RocCurve:
    values, classes = checked_scores(scores, positive)
    distinct, index = np.unique(values, return_inverse=True)

    def called(members: NDArray[np.bool_]) -> NDArray[np.int64]:
        return np.r_[0, np.bincount(index[members], minlength=len(distinct))[::-1].cumsum()]

    return RocCurve(np.r_[np.inf, distinct[::-1]], called(classes), called(~classes))


def _count_below(values: NDArray[np.float64], *, among: NDArray[np.float64]) -> NDArray[np.float64]:
    """A tie counts half."""
    ordered = np.sort(among)
    return (np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")) / 2


def _normal_estimate(value: float, variance: float | None, *, lowest: float) -> Estimate:
    if variance is None:
        return Estimate(value, None, None)
    half_width = Z_95 * variance**0.5
    return Estimate(value, max(lowest, value - half_width), min(1.0, value + half_width))
