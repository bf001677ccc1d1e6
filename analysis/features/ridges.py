"""The compiled loops of the link measures: a sliding DFT, and runs of shared ridge bits."""

import numpy as np
from numpy.typing import NDArray

from analysis.compiled import compiled
from analysis.eeg.recording import Samples
from analysis.eeg.rules import RATE_HZ

Ridges = NDArray[np.uint64]

# The recurrences remember rounding errors of about 1e-13 of the largest sample. Nothing this faint is a ridge.
FAINTEST = 1e-9


def find_ridges(samples: Samples, bins: range, grid_hz: float, window: int) -> Ridges:
    """By row and frame; bit b is set where bin `bins[b]` exceeds both its neighbours."""
    centres = 2 * np.pi * grid_hz / RATE_HZ * np.arange(bins.start - 1, bins.stop + 1)
    # A periodic Hann is the sum of three plain windows, at the bin and one cycle a window to each side.
    angles = centres + 2 * np.pi / window * np.array([[-1], [0], [1]])
    ridges = np.empty((len(samples), samples.shape[1] - window + 1), np.uint64)
    for signal, out in zip(samples, ridges, strict=True):
        floor = (FAINTEST * window * np.abs(signal).max()) ** 2
        _slide(
            np.ascontiguousarray(signal),
            np.cos(angles),
            np.sin(angles),
            np.cos(centres * window),
            -np.sin(centres * window),
            floor,
            out,
        )
    return ridges


@compiled
def _slide(
    signal: Samples, cos: Samples, sin: Samples, enter_re: Samples, enter_im: Samples, floor: float, out: Ridges
) -> None:
    window, size = len(signal) - len(out) + 1, cos.shape[1]
    re, im, power = np.zeros((3, size)), np.zeros((3, size)), np.zeros(size)
    for t in range(len(signal)):
        new, old = signal[t], signal[t - window] if t >= window else 0.0
        for k in range(3):
            for b in range(size):
                x, y = re[k, b] + new * enter_re[b] - old, im[k, b] + new * enter_im[b]
                re[k, b], im[k, b] = x * cos[k, b] - y * sin[k, b], x * sin[k, b] + y * cos[k, b]
        if t >= window - 1:
            for b in range(size):
                power[b] = (2 * re[1, b] - re[0, b] - re[2, b]) ** 2 + (2 * im[1, b] - im[0, b] - im[2, b]) ** 2
            bits = np.uint64(0)
            for b in range(size - 2):
                bits |= np.uint64(power[b + 1] > max(power[b], power[b + 2], floor)) << np.uint64(b)
            out[t - window + 1] = bits


@compiled
def count_links(ridges: Ridges, shortest: int) -> tuple[Samples, Samples]:
    """For each pair of rows, the number of links and the frames in them."""
    size, frames = ridges.shape
    counts, lengths = np.zeros((size, size)), np.zeros((size, size))
    for i in range(size):
        for j in range(i):
            run = count = beyond = 0
            for t in range(frames):
                run = run + 1 if ridges[i, t] & ridges[j, t] else 0
                count += run == shortest
                beyond += run > shortest
            counts[i, j] = counts[j, i] = count
            lengths[i, j] = lengths[j, i] = count * shortest + beyond
    return counts, lengths
