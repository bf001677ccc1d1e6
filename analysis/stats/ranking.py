"""Two classes' scores in one order. Areas and rank tests all follow from it, so a feature is sorted only once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from analysis.stats.roc import Placements


@dataclass(frozen=True)
class Ranking:
    scores: NDArray[np.float64]  # Finite, and ascending.
    positive: NDArray[np.bool_]

    @classmethod
    def of(cls, scores: NDArray[np.float64], positive: NDArray[np.bool_]) -> "Ranking":
        order = np.argsort(scores)
        return cls(scores[order], positive[order])

    def among(self, members: NDArray[np.bool_]) -> "Ranking":
        """`members` is in the order of the scores."""
        places = np.flatnonzero(members)
        return Ranking(self.scores[places], self.positive[places])

    def __len__(self) -> int:
        return len(self.scores)

    @cached_property
    def sizes(self) -> tuple[int, int]:
        """How many are positive, and how many negative."""
        n_positive = int(np.count_nonzero(self.positive))
        return n_positive, len(self) - n_positive

    @property
    def has_both_classes(self) -> bool:
        return 0 not in self.sizes

    @property
    def varies(self) -> bool:
        return bool(self.scores[0] != self.scores[-1])

    @cached_property
    def _edges(self) -> NDArray[np.intp]:
        """Where each run of equal scores starts, and where the last one ends."""
        return np.flatnonzero(np.concatenate([[True], self.scores[1:] != self.scores[:-1], [True]]))

    @cached_property
    def _has_ties(self) -> bool:
        return len(self._edges) <= len(self)

    def _others_below(self, members: NDArray[np.bool_]) -> NDArray[np.float64]:
        """For each member, how many of the other class score lower. A tie counts half."""
        places = np.flatnonzero(members)
        if not self._has_ties:
            return places - np.arange(len(places), dtype=float)
        members_before = np.concatenate([[0], np.cumsum(members)])[self._edges]
        others_before = self._edges - members_before
        return np.repeat((others_before[:-1] + others_before[1:]) / 2, np.diff(members_before))

    @cached_property
    def _beaten(self) -> NDArray[np.float64]:
        return self._others_below(self.positive)

    @cached_property
    def placements(self) -> Placements:
        """In the order of the scores."""
        beating = self.sizes[0] - self._others_below(~self.positive)
        return Placements.of_counts(self._beaten, beating)

    @property
    def excess_wins(self) -> float:
        """Mann-Whitney's U, less its mean under chance."""
        n_positive, n_negative = self.sizes
        return float(self._beaten.sum()) - n_positive * n_negative / 2

    @property
    def variance_of_wins(self) -> float:
        """Of U under chance, corrected for ties."""
        if not self.varies:
            return 0.0
        n_positive, n_negative = self.sizes
        size = len(self)
        ties = np.diff(self._edges).astype(float)
        correction = float((ties * ties * ties - ties).sum()) / (size * (size - 1))
        return n_positive * n_negative / 12 * (size + 1 - correction)
