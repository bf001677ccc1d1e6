"""Analytic signals: of a whole stretch, and of narrow bands in some of its segments.

Rows stay in groups of WIDTH lanes from the filter to the last sum. Spare lanes repeat the last row.
"""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, signal

from analysis.compiled import compiled
from analysis.compiled.lanes import WIDTH, aligned_empty, aligned_zeros, load, spread, store
from analysis.eeg import butterworth, lane_fft
from analysis.eeg.lane_fft import POINT, turned
from analysis.eeg.recording import Samples
from analysis.eeg.screening.rules import RATE_HZ, SEGMENT

NARROW_TAPS = 101
# How far that filter reaches to each side when it is run forward and backward.
REACH = NARROW_TAPS - 1
REACHED = SEGMENT + 2 * REACH


def analytic(rows: Samples, low_hz: float, high_hz: float) -> Samples:
    """`hilbert(band_pass(rows))`, by group, sample, real and imaginary part, and lane."""
    return _analytic_parts(rows, low_hz, high_hz)[:, :, : rows.shape[1]].swapaxes(1, 2)


def _analytic_parts(rows: Samples, low_hz: float, high_hz: float) -> Samples:
    """By group, part, sample and lane, with spare samples at the end."""
    count, length = rows.shape
    rows = np.require(rows, float, ("C", "W"))
    shape = -(-count // WIDTH), 2, length + butterworth.LONGEST_PAD + 1, WIDTH
    parts = aligned_empty(int(np.prod(shape))).reshape(shape)
    chosen = butterworth.design(low_hz, high_hz)
    one_place_late = tuple(range(WIDTH, 2 * WIDTH))
    for group, (real, imaginary) in enumerate(parts):
        butterworth.filter_lanes(rows, group * WIDTH, chosen, real.ravel(), imaginary.ravel(), one_place_late, WIDTH)
        imaginary[0] = imaginary[length]
        lane_fft.hilbert_in_place(imaginary[:length])
    return parts


def narrow_analytic(
    rows: Samples,
    wide_hz: tuple[float, float],
    mixing: Samples,
    segments: list[int],
    centres_hz: Sequence[float],
    half_width_hz: float,
) -> Iterator[tuple[float, Samples]]:
    """These segments of `hilbert(filtfilt(taps, 1, mixing @ band_pass(rows, *wide_hz)))`, for a FIR at each centre.

    It gives the centre, and a signal like that of `analytic`, which the next one overwrites. Filtering round a circle
    commutes with the Hilbert transform, so only the segments need filtering. `filtfilt` differs from that at the two
    ends alone, and the analytic signal of this difference is added.
    """
    length = rows.shape[1]
    parts = _analytic_parts(rows, *wide_hz)
    ends = _mixed(parts, mixing, np.r_[: REACH + 1, length - REACH - 1 : length])[:, :, 0]
    differences = [_end_difference(ends, _narrow_band(centre_hz, half_width_hz)) for centre_hz in centres_hz]
    out = aligned_empty(len(parts) * REACHED * POINT)
    for segment in segments:
        places = (segment * SEGMENT - REACH + np.arange(REACHED)) % length
        wide = _mixed(parts, mixing, places).reshape(-1)
        lane_fft.transform_in_place(wide, REACHED)
        impulse = lane_fft.factors_of((places == 0) + 1j * lane_fft.hilbert_kernel(length, places))
        for centre_hz, difference in zip(centres_hz, differences, strict=True):
            _add_products(wide, _narrow_response(centre_hz, half_width_hz), difference, impulse, out)
            lane_fft.transform_back_in_place(out, REACHED)
            yield centre_hz, out.reshape(-1, REACHED, 2, WIDTH)[:, 2 * REACH :]


@cache
def _narrow_band(centre_hz: float, half_width_hz: float) -> Samples:
    edges = [centre_hz - half_width_hz, centre_hz + half_width_hz]
    taps = signal.firwin(NARROW_TAPS, edges, pass_zero=False, fs=RATE_HZ)
    return np.convolve(taps, taps[::-1])


@cache
def _narrow_response(centre_hz: float, half_width_hz: float) -> Samples:
    taps = _narrow_band(centre_hz, half_width_hz)
    return lane_fft.factors_of(np.pad(taps, (0, REACHED - len(taps))))


def _end_difference(ends: Samples, taps: Samples) -> Samples:
    """The spectrum of what `filtfilt`'s odd extension adds to a circular filter, from REACH samples before the end."""
    odd_before = 2 * ends[:, :1] - ends[:, REACH:0:-1]
    odd_after = 2 * ends[:, -1:] - ends[:, -2 : -REACH - 2 : -1]
    reaching_back = linalg.toeplitz(taps[:REACH], np.zeros(REACH))
    points = aligned_zeros(len(ends) * REACHED * POINT)
    real = points.reshape(-1, REACHED, 2, WIDTH)[:, :, 0]
    real[:, :REACH] = reaching_back @ (odd_after - ends[:, :REACH])
    real[:, REACH : 2 * REACH] = reaching_back.T @ (odd_before - ends[:, -REACH:])
    lane_fft.transform_in_place(points, REACHED)
    return points


def _mixed(parts: Samples, mixing: Samples, places: NDArray[np.intp]) -> Samples:
    """`mixing @ rows` at these samples, by group, sample, part and lane."""
    groups, _, length, _ = parts.shape
    weights = np.pad(mixing.T, ((0, 0), (0, groups * WIDTH - len(mixing))), "edge")
    group, lane = np.divmod(np.arange(len(mixing)), WIDTH)
    starts = group * length * POINT + lane
    out = aligned_empty(groups * len(places) * POINT)
    _mix(parts.reshape(-1), starts, length * WIDTH, places, weights.flatten(), out)
    return out.reshape(groups, len(places), 2, WIDTH)


@compiled
def _mix(
    parts: Samples, starts: NDArray[np.intp], apart: int, places: NDArray[np.intp], weights: Samples, out: Samples
) -> None:
    padded = len(weights) // len(starts)
    for index in range(len(places)):
        for group in range(padded // WIDTH):
            re = im = spread(0.0)
            for row in range(len(starts)):
                at = starts[row] + places[index] * WIDTH
                weight = load(weights, row * padded + group * WIDTH)
                re = re + weight * spread(parts[np.uint64(at)])
                im = im + weight * spread(parts[np.uint64(at + apart)])
            store(out, (group * len(places) + index) * POINT, re)
            store(out, (group * len(places) + index) * POINT + WIDTH, im)


@compiled
def _add_products(
    first: Samples, first_factors: Samples, second: Samples, second_factors: Samples, out: Samples
) -> None:
    for start in range(0, len(out), REACHED * POINT):
        for index in range(REACHED):
            at = start + index * POINT
            first_re, first_im = turned(load(first, at), load(first, at + WIDTH), first_factors, index)
            second_re, second_im = turned(load(second, at), load(second, at + WIDTH), second_factors, index)
            store(out, at, first_re + second_re)
            store(out, at + WIDTH, first_im + second_im)
