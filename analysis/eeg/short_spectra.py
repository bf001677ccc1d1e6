"""The spectra of many short windows, one in each lane.

A window's even and odd samples are transformed as one complex signal of half the length, and only the wanted bins are
then untangled.
"""

from functools import cache

import numpy as np
from numba.np.unsafe.ndarray import to_fixed_tuple
from numpy.typing import NDArray

from analysis.compiled import compiled
from analysis.compiled.lanes import WIDTH, Starts, aligned_empty, gather, load, scatter, spread, starts_of_rows, store
from analysis.eeg import lane_fft
from analysis.eeg.lane_fft import POINT
from analysis.eeg.recording import Samples

Spectra = NDArray[np.complex128]
Places = NDArray[np.intp]

# So many doubles stay in the processor's second cache from the taper to the untangling.
BATCH = 32_000


@cache
def hann(length: int) -> Samples:
    return 0.5 - 0.5 * np.cos(2 * np.pi * np.arange(length) / length)


def short_spectra(samples: Samples, length: int, wanted: slice, *, padded: int | None = None) -> Spectra:
    """The FFT of half-overlapping windows, less their mean and under a periodic Hann: (..., window, wanted bin)."""
    rows = np.require(samples, float, ("C", "W")).reshape(-1, samples.shape[-1])
    size = padded or length
    count = rows.shape[1] // (length // 2) - 1
    starts = np.add.outer(np.arange(len(rows)) * rows.shape[1], np.arange(count) * (length // 2)).ravel()
    in_lanes = np.pad(starts, (0, -len(starts) % WIDTH)).reshape(-1, WIDTH)
    places, turns = _untangling(size, wanted.start, wanted.stop)
    out = np.empty((in_lanes.size, len(places)), complex)
    own_rows = starts_of_rows(0, WIDTH, 2 * len(places))

    at_once = max(1, BATCH // (size * WIDTH))
    room = aligned_empty(at_once * size * WIDTH)
    for first in range(0, len(in_lanes), at_once):
        batch = in_lanes[first : first + at_once]
        points = room[: batch.size * size]
        _taper(rows.reshape(-1), batch, hann(length), points)
        lane_fft.transform_in_place(points, size // 2)
        _untangle(points, size, places, turns, own_rows, out[first * WIDTH :].view(float).ravel())
    return out[: len(starts)].reshape(*samples.shape[:-1], count, len(places))


@cache
def _untangling(size: int, first: int, stop: int) -> tuple[Places, Samples]:
    """For each wanted bin: where it and its mirror image lie, and the cosine and sine of one sample's delay."""
    bins = np.arange(first, stop)
    half = size // 2
    places = lane_fft.places_of_bins(half)[np.stack([bins % half, -bins % half], axis=1)]
    angles = 2 * np.pi * bins / size
    return places * POINT, np.stack([np.cos(angles), np.sin(angles)], axis=1)


@compiled
def _taper(flat: Samples, starts: Places, weights: Samples, points: Samples) -> None:
    length = len(weights)
    room = len(points) // len(starts)
    for group in range(len(starts)):
        table = points[group * room : (group + 1) * room]
        own: Starts = to_fixed_tuple(starts[group], WIDTH)  # type: ignore[call-arg]  # (numba counts its own context)
        even = odd = spread(0.0)
        for t in range(0, length, 2):
            first, second = gather(flat, own, t), gather(flat, own, t + 1)
            store(table, t * WIDTH, first)
            store(table, (t + 1) * WIDTH, second)
            even, odd = even + first, odd + second
        mean = (even + odd) * spread(1 / length)
        for t in range(length):
            store(table, t * WIDTH, (load(table, t * WIDTH) - mean) * spread(weights[t]))
        for at in range(length * WIDTH, room, WIDTH):
            store(table, at, spread(0.0))


@compiled
def _untangle(points: Samples, size: int, places: Places, turns: Samples, own_rows: Starts, out: Samples) -> None:
    """`out` is by window, with real and imaginary parts in turn."""
    row = 2 * len(places)
    half = spread(0.5)
    for group in range(len(points) // (size * WIDTH)):
        for index in range(len(places)):
            own = group * size * WIDTH + places[index, 0]
            mirror = group * size * WIDTH + places[index, 1]
            own_re, own_im = load(points, own), load(points, own + WIDTH)
            mirror_re, mirror_im = load(points, mirror), load(points, mirror + WIDTH)
            odd_re = own_im + mirror_im
            odd_im = mirror_re - own_re
            cos, sin = spread(turns[index, 0]), spread(turns[index, 1])
            at = group * WIDTH * row + 2 * index
            scatter(out, own_rows, at, (own_re + mirror_re + odd_re * cos + odd_im * sin) * half)
            scatter(out, own_rows, at + 1, (own_im - mirror_im + odd_im * cos - odd_re * sin) * half)
