"""Discrimination among patients of the same centre.

Centres differ in outcome, equipment and sedation, so a pooled AUC rewards whatever tells them apart. Here a patient
is only ever compared with another of their own centre. With one centre, every figure is the plain one.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from analysis.errors import InputError
from analysis.stats.intervals import Estimate
from analysis.stats.ranking import Ranking
from analysis.stats.roc import AucDifference, Placements, checked_scores, logit_estimate, paired_test, row_aucs

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Centres = ArrayLike | dict[str, Flags]  # Each patient's centre or, quicker for many calls, what `members_of` gives.

CENTRE_GAP = 0.05  # A pooled AUC this far from that within centres gets a warning.


@dataclass(frozen=True)
class CentreAuc:
    """`share` is its part of the weight, from 0 to 1. `variance` is DeLong's, and None for a class of one."""

    name: str
    n_positive: int
    n_negative: int
    share: float
    auc: Estimate
    variance: float | None


@dataclass(frozen=True)
class WithinCentres:
    """`one_outcome` names the centres that have no weight. `auc` is None if that is all of them."""

    auc: Estimate | None
    centres: list[CentreAuc]
    one_outcome: list[str]


def auc_within_centres(scores: ArrayLike, positive: ArrayLike, centres: Centres) -> WithinCentres:
    """The mean of the centres' AUCs with weights n_positive × n_negative / n, and its 95% logit interval."""
    values, classes = checked_scores(scores, positive)
    members = members_of(centres)
    mixed = dict(_mixed_centres(classes, members))
    one_outcome = [name for name in members if name not in mixed]
    if not mixed:
        return WithinCentres(None, [], one_outcome)
    parts = [Placements.of(values[here], classes[here]) for here in mixed.values()]
    found = []
    for name, part, share in zip(mixed, parts, _shares(parts), strict=True):
        sizes = len(part.of_positives), len(part.of_negatives)
        found.append(CentreAuc(name, *sizes, float(share), part.estimate, part.variance))
    return WithinCentres(mean_auc(parts), found, one_outcome)


def compare_within_centres(
    first: ArrayLike, second: ArrayLike, positive: ArrayLike, centres: Centres
) -> AucDifference | None:
    """The two-sided paired test of two scores' AUCs within centres. None if no centre has both outcomes."""
    first_values, classes = checked_scores(first, positive)
    second_values, _ = checked_scores(second, positive)
    mixed = [here for _, here in _mixed_centres(classes, centres)]
    if not mixed:
        return None
    firsts = [Placements.of(first_values[here], classes[here]) for here in mixed]
    seconds = [Placements.of(second_values[here], classes[here]) for here in mixed]
    gaps = [one - other for one, other in zip(firsts, seconds, strict=True)]
    return paired_test(mean_auc(firsts), mean_auc(seconds), _variance_of_mean(gaps))


def row_aucs_within_centres(scores: Floats, positive: Flags, centres: Centres) -> Floats | None:
    """The AUC within centres of each row of scores, unchecked, for ranking. None if no centre has both outcomes."""
    mixed = [here for _, here in _mixed_centres(positive, centres)]
    if not mixed:
        return None
    areas = [row_aucs(scores[..., here], positive[here]) for here in mixed]
    weights = [_weight(int(positive[here].sum()), int((~positive[here]).sum())) for here in mixed]
    # Rounded so that equal means tie, in whatever order their terms were added.
    return np.average(areas, axis=0, weights=weights).round(12)


def van_elteren(scores: ArrayLike, positive: ArrayLike, centres: Centres) -> float | None:
    """The two-sided p of van Elteren's (1960) test: Mann-Whitney within each centre, combined, corrected for ties.

    None if no centre has both outcomes and values that vary.
    """
    values, classes = checked_scores(scores, positive)
    return van_elteren_of([Ranking.of(values[here], classes[here]) for _, here in _mixed_centres(classes, centres)])


def van_elteren_of(centres: Sequence[Ranking]) -> float | None:
    """From the ranking of each centre that has both outcomes."""
    excess = sum(centre.excess_wins / (len(centre) + 1) for centre in centres)
    variance = sum(centre.variance_of_wins / (len(centre) + 1) ** 2 for centre in centres)
    if variance == 0:
        return None
    return float(2 * special.ndtr(-abs(excess) / variance**0.5))


def members_of(centres: Centres) -> dict[str, Flags]:
    """By the centres' names, in their order."""
    if isinstance(centres, dict):
        return centres
    names = np.asarray(centres, dtype=str)
    return {name: names == name for name in np.unique(names).tolist()}


def _mixed_centres(positive: Flags, centres: Centres) -> Iterator[tuple[str, Flags]]:
    """The name and the members of each centre that has both outcomes."""
    for name, here in members_of(centres).items():
        if here.shape != positive.shape:
            raise InputError("Give exactly one centre for each patient.")
        if positive[here].any() and not positive[here].all():
            yield name, here


def _weight(n_positive: int, n_negative: int) -> float:
    return n_positive * n_negative / (n_positive + n_negative)


def _shares(parts: Sequence[Placements]) -> Floats:
    weights = np.array([_weight(len(part.of_positives), len(part.of_negatives)) for part in parts])
    return weights / weights.sum()


def _mean(parts: Sequence[Placements]) -> float:
    """Exactly the centres' own area where they all have the same, which may be 0 or 1."""
    areas = np.array([part.area for part in parts])
    return float(areas[0] + _shares(parts) @ (areas - areas[0]))


def mean_auc(parts: Sequence[Placements]) -> Estimate:
    """From the placements of each centre that has both outcomes."""
    pairs = sum(part.smaller_class for part in parts)
    return logit_estimate(_mean(parts), _variance_of_mean(parts), pairs=pairs)


def _variance_of_mean(parts: Sequence[Placements]) -> float | None:
    """DeLong gives no variance to a centre with one patient of an outcome. Its distance from the mean stands in."""
    if len(parts) == 1:
        return parts[0].variance
    mean = _mean(parts)
    total = 0.0
    for part, share in zip(parts, _shares(parts), strict=True):
        variance = part.variance
        if variance is None:
            variance = (part.area - mean) ** 2 / (1 - share)  # The centre pulls the mean towards itself.
        total += share**2 * variance
    return float(total)
