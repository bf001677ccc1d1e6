"""Two thirds for training and one third for testing, stratified by outcome and centre."""

import numpy as np
from numpy.typing import ArrayLike

from analysis.errors import InputError
from analysis.prediction.dataset import Flags
from analysis.prediction.plan import FEWEST_IN_CLASS

SMALLEST_STRATUM = 3


def split(poor: ArrayLike, centres: ArrayLike, seed: int) -> Flags:
    """Which patients are test patients. Features play no part."""
    outcomes = np.asarray(poor, dtype=bool)
    nobody = np.zeros(len(outcomes), dtype=bool)
    is_test = extend_split(outcomes, centres, seed, placed=nobody, is_test=nobody)
    n_good, n_poor = (int((~is_test & members).sum()) for members in (~outcomes, outcomes))
    if min(n_good, n_poor) < FEWEST_IN_CLASS:
        raise InputError(
            f"Too few patients to split: {(~outcomes).sum()} with a good and {outcomes.sum()} with a poor outcome "
            f"would leave {n_good} and {n_poor} for training, and a model needs at least {FEWEST_IN_CLASS} of each. "
            "Record more outcomes first."
        )
    return is_test


def extend_split(poor: ArrayLike, centres: ArrayLike, seed: int, *, placed: ArrayLike, is_test: ArrayLike) -> Flags:
    """Give a side to those not yet `placed`, bringing each stratum as near a third as it can. Nobody changes sides.

    A centre's patients of one outcome are a stratum; those under three patients are pooled within the outcome.
    """
    outcomes, new = np.asarray(poor, dtype=bool), ~np.asarray(placed, dtype=bool)
    centre_numbers = np.unique(np.asarray(centres), return_inverse=True)[1]
    result = np.asarray(is_test, dtype=bool) & ~new
    rng = np.random.default_rng([seed, int((~new).sum())])
    for members in (~outcomes, outcomes):
        sizes = np.bincount(centre_numbers[members], minlength=len(outcomes))
        strata = np.where(sizes[centre_numbers] < SMALLEST_STRATUM, -1, centre_numbers)
        groups = [members & (strata == stratum) for stratum in rng.permutation(np.unique(strata[members]))]
        waiting = [list(rng.permutation(np.flatnonzero(group & new))) for group in groups]
        thirds_short = [int(group.sum() - 3 * result[group].sum()) for group in groups]
        for _ in range(min(round(sum(thirds_short) / 3), sum(map(len, waiting)))):
            neediest = max((index for index, queue in enumerate(waiting) if queue), key=thirds_short.__getitem__)
            result[waiting[neediest].pop()] = True
            thirds_short[neediest] -= 3
    return result
