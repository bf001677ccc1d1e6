"""Which derivations follow from the recorded channels.

Channels are the edges of a graph whose nodes are the electrodes and the recorded reference. A derivation exists
where a path does, so referential, bipolar and mixed recordings need no separate handling.
"""

from collections import defaultdict, deque
from collections.abc import Collection, Sequence

import numpy as np

from analysis.eeg.electrodes import ELECTRODES
from analysis.eeg.recording import Samples

REFERENCE = "reference"


def ends(channel: str) -> tuple[str, str]:
    plus, _, minus = channel.partition("-")
    return plus, minus or REFERENCE


def shared_reference(channels: Collection[str]) -> str:
    """The electrode that all these channels are recorded against, as in Fp1-Cz, Fp2-Cz and so on; else REFERENCE."""
    references = {ends(channel)[1] for channel in channels}
    return references.pop() if len(references) == 1 and len(channels) > 2 else REFERENCE


class Montage:
    """Weights that turn these channels into derivations."""

    def __init__(self, channels: Sequence[str]) -> None:
        self._size = len(channels)
        self.reference = shared_reference(channels)
        self.bipolar = bool(channels) and all(ends(channel)[1] != self.reference for channel in channels)
        self._edges: dict[str, list[tuple[str, int, int]]] = defaultdict(list)
        for index, channel in enumerate(channels):
            plus, minus = ends(channel)
            self._edges[minus].append((plus, index, 1))
            self._edges[plus].append((minus, index, -1))

    def against(self, origin: str) -> dict[str, Samples]:
        """Each electrode that can be expressed against `origin`, through the fewest channels, in standard order."""
        weights = {origin: np.zeros(self._size)}
        queue = deque([origin])
        while queue:
            node = queue.popleft()
            for neighbour, index, sign in self._edges.get(node, ()):
                if neighbour not in weights:
                    weights[neighbour] = weights[node].copy()
                    weights[neighbour][index] += sign
                    queue.append(neighbour)
        return {name: weights[name] for name in ELECTRODES if name in weights and self._edges.get(name)}

    def pair(self, plus: str, minus: str) -> Samples | None:
        return self.against(minus).get(plus)

    def common(self) -> dict[str, Samples]:
        """The electrodes against the recorded reference, or those that pairs join up, if that is most of the head."""
        for origin in (self.reference, *ELECTRODES):
            if len(weights := self.against(origin)) > len(ELECTRODES) / 2:
                return weights
        return self.against(self.reference)
