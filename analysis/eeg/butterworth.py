"""SciPy's `sosfiltfilt` of a Butterworth filter, for several rows at once.

A Butterworth's zeros lie at 0 Hz and at Nyquist. Shared evenly between the sections, they need no multiplication.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import signal

from analysis.compiled import compiled, helper
from analysis.compiled.lanes import WIDTH, Starts, aligned_empty, gather, load, scatter, spread, starts_of_rows, store
from analysis.eeg.recording import Samples
from analysis.eeg.screening.rules import RATE_HZ

SECTIONS = 4
# The most samples by which `sosfiltfilt` extends each end.
LONGEST_PAD = 3 * (2 * SECTIONS + 1)


class Design(NamedTuple):
    poles: tuple[tuple[float, ...], ...]  # Each section's two factors of feedback.
    gain: float  # Of both directions together.
    high_pass: bool
    pad: int


@cache
def design(low_hz: float, high_hz: float | None, order: int = 4) -> Design:
    """A band-pass of order 4 or less; or, with no upper edge, a high-pass of even order."""
    if high_hz is None and order % 2:
        raise ValueError("A high-pass must have an even order.")
    edges, kind = (low_hz, "highpass") if high_hz is None else ([low_hz, high_hz], "bandpass")
    sos = signal.butter(order, edges, kind, fs=RATE_HZ, output="sos")
    # A section whose poles are its zeros changes nothing.
    idle = (-2.0, 1.0) if high_hz is None else (0.0, -1.0)
    poles = (*map(tuple, sos[:, 4:].tolist()), *[idle] * (SECTIONS - len(sos)))
    return Design(poles, float(sos[:, 0].prod() ** 2), high_hz is None, 3 * (2 * len(sos) + 1))


def band_pass(rows: Samples, low_hz: float, high_hz: float | None, order: int = 4) -> Samples:
    """A high-pass if there is no upper edge."""
    count, length = rows.shape
    rows = np.require(rows, float, ("C", "W"))
    out = np.empty(rows.shape)
    table = aligned_empty((length + LONGEST_PAD) * WIDTH)
    for top in range(0, count, WIDTH):
        starts = starts_of_rows(top, count, length)
        filter_lanes(rows, top, design(low_hz, high_hz, order), table, out.reshape(-1), starts, 1)
    return out


def filter_lanes(
    rows: Samples, top: int, chosen: Design, table: Samples, out: Samples, out_starts: Starts, out_step: int
) -> None:
    """Filter WIDTH contiguous rows from `top` on into `table`, which is by sample and lane, and has LONGEST_PAD spare.

    Sample t of each lane also goes to `out`, at that lane's start plus t steps.
    """
    count, length = rows.shape
    if length <= chosen.pad:
        raise ValueError(f"{length} samples are too few to filter.")
    _forward(rows.reshape(-1), starts_of_rows(top, count, length), length, chosen, table)
    _backward(table, length, chosen, out, out_starts, out_step)


@helper
def _section(x: Any, first: Any, second: Any, poles: tuple[float, ...], high_pass: bool) -> Any:
    y = x + first
    if high_pass:
        return y, second - (x + x) - spread(poles[0]) * y, x - spread(poles[1]) * y
    return y, second - spread(poles[0]) * y, spread(-poles[1]) * y - x


@helper
def _step(x: Any, state: Any, chosen: Design) -> Any:
    x, p0, q0 = _section(x, state[0], state[1], chosen.poles[0], chosen.high_pass)
    x, p1, q1 = _section(x, state[2], state[3], chosen.poles[1], chosen.high_pass)
    x, p2, q2 = _section(x, state[4], state[5], chosen.poles[2], chosen.high_pass)
    x, p3, q3 = _section(x, state[6], state[7], chosen.poles[3], chosen.high_pass)
    return x, (p0, q0, p1, q1, p2, q2, p3, q3)


@helper
def _steady(x: Any, chosen: Design) -> Any:
    """The state in which a constant holds the sections: the first one lets none of it through."""
    zero = spread(0.0)
    return zero - x, x if chosen.high_pass else zero - x, zero, zero, zero, zero, zero, zero


@helper
def _beyond(flat: Samples, starts: Starts, end: int, mirrored: int) -> Any:
    return spread(2.0) * gather(flat, starts, end) - gather(flat, starts, mirrored)


@compiled
def _forward(flat: Samples, starts: Starts, length: int, chosen: Design, table: Samples) -> None:
    state = _steady(_beyond(flat, starts, 0, chosen.pad), chosen)
    for t in range(chosen.pad, 0, -1):
        _, state = _step(_beyond(flat, starts, 0, t), state, chosen)
    for t in range(length):
        y, state = _step(gather(flat, starts, t), state, chosen)
        store(table, t * WIDTH, y)
    for t in range(chosen.pad):
        y, state = _step(_beyond(flat, starts, length - 1, length - 2 - t), state, chosen)
        store(table, (length + t) * WIDTH, y)


@compiled
def _backward(table: Samples, length: int, chosen: Design, out: Samples, out_starts: Starts, out_step: int) -> None:
    last = length + chosen.pad - 1
    state = _steady(load(table, last * WIDTH), chosen)
    for t in range(last, length - 1, -1):
        _, state = _step(load(table, t * WIDTH), state, chosen)
    for t in range(length - 1, -1, -1):
        y, state = _step(load(table, t * WIDTH), state, chosen)
        y = y * spread(chosen.gain)
        store(table, t * WIDTH, y)
        scatter(out, out_starts, t * out_step, y)
