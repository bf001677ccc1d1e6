"""Which of a patient's hours stands for them."""

from dataclasses import dataclass
from functools import cached_property

USUAL_TOLERANCE_H = 2
USUAL_LOOK_BACK_H = 24


@dataclass(frozen=True)
class Timing:
    """The nearest to `hour` within the tolerance; with `until_h`, the first in that range; with no hour, the first.

    Only that last choice admits an EEG of unknown time.
    """

    hour: float | None = None
    tolerance_h: float = USUAL_TOLERANCE_H
    until_h: float | None = None
    look_back_h: float = USUAL_LOOK_BACK_H  # How long a timed clinical value holds.
    by_horizon: bool = False  # Only what was surely known by `hour` counts.
    reads_timed_values: bool = True  # Otherwise a variable is its untimed value, as on the patient's form.

    @cached_property
    def window(self) -> tuple[float, float]:
        if self.hour is None:
            return 0, float("inf")
        if self.until_h is not None:
            return self.hour, self.until_h
        return max(0, self.hour - self.tolerance_h), self.hour + self.tolerance_h

    @cached_property
    def is_nearest(self) -> bool:
        return self.hour is not None and self.until_h is None

    def rank(self, first: float | None, last: float | None, *, slack_h: float = 0) -> tuple[float, ...] | None:
        """Of something that lasts from `first` to `last`: the lowest is taken, and None is out of reach."""
        if first is None or last is None:
            return (1,) if self.hour is None else None
        low, high = self.window
        if last < low - slack_h or first > high + slack_h:
            return None
        if self.hour is None or not self.is_nearest:
            return 0, 0, first
        return 0, max(first - self.hour, self.hour - last, 0), first

    @property
    def when(self) -> str:
        """To end a phrase such as "no EEG"."""
        if self.hour is None:
            return ""
        if self.by_horizon:
            return f" up to {self.hour:g} h"
        if self.until_h is None:
            return f" at {self.hour:g} h"
        return f" from {self.hour:g} to {self.until_h:g} h"

    def choice_of(self, things: str) -> str:
        if self.hour is None:
            return f"the first of their {things}"
        if self.until_h is not None:
            return f"the first of their {things}{self.when} after onset"
        return f"the nearest of their {things} to {self.hour:g} h after onset, within {self.tolerance_h:g} h"
