"""The Bayes classifier of Zubler et al. (2017): a mixture of two Gaussians for each outcome."""

from dataclasses import dataclass

import numpy as np

from analysis.prediction.dataset import Flags, Floats
from analysis.prediction.gaussians import log_densities
from analysis.prediction.preparation import by_column, impute, varies
from analysis.prediction.progress import Progress, steps


@dataclass(frozen=True)
class _Standardised:
    """One class and the held-out patients, on that class's own scale."""

    members: Floats
    held_out: Floats
    scale: Floats
    usable: Flags

    @classmethod
    def of(cls, training: Floats, in_class: Flags, held_out: Floats) -> "_Standardised":
        members, usable = training[in_class], varies(training)
        spread = varies(members)
        scale = np.where(spread, members.std(axis=0), np.where(usable, training.std(axis=0), 1.0))
        mean = members.mean(axis=0)
        return cls(np.where(spread, (members - mean) / scale, 0.0), (held_out - mean) / scale, scale, usable)

    def log_density(self, masks: Flags) -> Floats:
        masks = masks & self.usable
        jacobian = np.where(masks, np.log(self.scale), 0.0).sum(axis=1, keepdims=True)
        return log_densities(by_column(self.members), by_column(self.held_out), masks) - jacobian


def log_likelihood_ratios(training: Floats, poor: Flags, held_out: Floats, masks: Flags) -> Floats:
    of_poor, of_good = (_Standardised.of(training, members, held_out).log_density(masks) for members in (poor, ~poor))
    return of_poor - of_good


def leave_one_out_ratios(values: Floats, poor: Flags, masks: Flags, progress: Progress) -> Floats:
    """Each patient's log likelihood ratio from fits that never saw them. `values` may have gaps.

    The patient's own class is refitted from scratch. The fit of the other class is shared between patients, but
    only for combinations where leaving the patient out changes none of its input: they may have moved a median
    that fills its gaps, or the scale of a feature that is constant in it.
    """
    filled, _ = impute(values, values)
    shared = {outcome: _Standardised.of(filled, poor == outcome, filled) for outcome in (True, False)}
    shared_densities = {outcome: scaled.log_density(masks) for outcome, scaled in shared.items()}
    ratios = np.empty((len(masks), len(poor)))
    for patient, _step in steps(range(len(poor)), progress):
        rest, outcome = np.arange(len(poor)) != patient, bool(poor[patient])
        training, held_out = impute(values[rest], values[[patient]])
        of_own = _Standardised.of(training, poor[rest] == outcome, held_out).log_density(masks)[:, 0]
        other, whole = _Standardised.of(training, poor[rest] != outcome, held_out), shared[not outcome]
        changed = (
            (other.members != whole.members).any(axis=0)
            | (other.held_out[0] != whole.held_out[patient])
            | (other.scale != whole.scale)
            | (other.usable != whole.usable)
        )
        of_other = shared_densities[not outcome][:, patient].copy()
        if changed.any():
            stale = masks[:, changed].any(axis=1)
            of_other[stale] = other.log_density(masks[stale])[:, 0]
        ratios[:, patient] = of_own - of_other if outcome else of_other - of_own
    return ratios
