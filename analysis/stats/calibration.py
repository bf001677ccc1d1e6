"""Whether predicted probabilities can be taken at their word."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from analysis.errors import InputError
from analysis.stats.intervals import Estimate, proportion
from analysis.stats.roc import checked_scores

MOST_GROUPS = 10
PATIENTS_PER_GROUP = 10


@dataclass(frozen=True)
class RiskGroup:
    n: int
    predicted: float
    observed: Estimate


@dataclass(frozen=True)
class Calibration:
    """`brier_of_prevalence` is the Brier score of giving everybody the observed share: the figure to beat."""

    brier: float
    brier_of_prevalence: float
    mean_predicted: float
    prevalence: float
    groups: list[RiskGroup]


def calibration(probabilities: ArrayLike, positive: ArrayLike) -> Calibration:
    """The Brier score, and predicted against observed risk in quantile groups that keep equal predictions together."""
    risks, classes = checked_scores(probabilities, positive)
    if risks.min() < 0 or risks.max() > 1:
        raise InputError("Calibration needs probabilities, from 0 to 1.")
    n_groups = int(np.clip(len(risks) // PATIENTS_PER_GROUP, 2, MOST_GROUPS))
    membership = np.searchsorted(np.quantile(risks, np.arange(1, n_groups) / n_groups), risks)
    groups = [
        RiskGroup(int(members.sum()), float(risks[members].mean()), observed)
        for members in (membership == group for group in range(n_groups))
        if (observed := proportion(int(classes[members].sum()), int(members.sum())))
    ]
    prevalence = float(classes.mean())
    brier = float(np.mean((risks - classes) ** 2))
    return Calibration(brier, prevalence * (1 - prevalence), float(risks.mean()), prevalence, groups)
