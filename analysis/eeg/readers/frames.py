"""Samples stored frame after frame, one number per channel, as most formats other than EDF do."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import NDArray

from analysis.eeg.readers import fields

BLOCK_BYTES = 4 * 2**20


def int24(raw: NDArray) -> NDArray:
    padded = np.zeros((len(raw) // 3, 4), np.uint8)
    padded[:, 1:] = raw.reshape(-1, 3)
    return padded.view("<i4")[:, 0] >> 8


@dataclass(frozen=True)
class Frames:
    path: Path
    dtype: str
    n_channels: int
    offset: int = 0

    @property
    def frame_bytes(self) -> int:
        return np.dtype(self.dtype).itemsize * self.n_channels

    def count(self, findings: list[str], stated: float | None = None) -> int:
        """How many whole frames the file holds, with a finding if that is not what the header says."""
        present, spare = divmod(max(0, self.path.stat().st_size - self.offset), self.frame_bytes)
        if spare:
            findings.append(f"{fields.count(spare, 'byte')} after the last whole sample had to be left out.")
        return check_length(present, stated, findings)

    def fetch(self, indices: Sequence[int], position: int, first: int, last: int) -> NDArray:
        with self.path.open("rb") as file:
            return self.fetch_from(file, indices, position + first, position + last)

    def fetch_from(self, file: IO[bytes], indices: Sequence[int], first: int, last: int) -> NDArray:
        file.seek(self.offset + first * self.frame_bytes)

        def next_frames(n: int) -> NDArray:
            return np.frombuffer(file.read(n * self.frame_bytes), self.dtype).reshape(n, self.n_channels)

        return gather(next_frames, indices, last - first, self.frame_bytes, self.dtype)


def gather(next_frames: Callable[[int], NDArray], columns: Sequence[int], n: int, size: int, dtype: str) -> NDArray:
    """Some columns of `n` frames of `size` bytes, a block at a time so that the others never pile up."""
    rows = np.empty((len(columns), n), dtype)
    step = max(1, BLOCK_BYTES // size)
    for done in range(0, n, step):
        rows[:, done : done + step] = next_frames(min(step, n - done)).T[list(columns)]
    return rows


def check_length(present: int, stated: float | None, findings: list[str]) -> int:
    if stated and stated > present:
        findings.append(f"The file is cut short: it holds {present:,} samples of the {stated:,.0f} it announces.")
    elif stated and 0 < stated < present:
        findings.append(f"The file holds {present:,} samples; only the {stated:,.0f} that it announces are read.")
        return int(stated)
    return present


def limits_of(dtype: str) -> tuple[int, int] | None:
    if np.dtype(dtype).kind == "f":
        return None
    return int(np.iinfo(dtype).min), int(np.iinfo(dtype).max)
