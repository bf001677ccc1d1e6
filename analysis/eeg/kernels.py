"""The compiled loops behind `dsp`. Each gives what its SciPy or NumPy counterpart does, to rounding."""

from typing import Any

import numpy as np

from analysis.compiled import compiled
from analysis.eeg.recording import Samples
from analysis.lanes import WIDTH, load, spread, store


@compiled
def _section(x: Any, first: Any, second: Any, b0: float, b1: float, b2: float, a1: float, a2: float) -> Any:
    y = spread(b0) * x + first
    return y, spread(b1) * x + second - spread(a1) * y, spread(b2) * x - spread(a2) * y


@compiled
def _cascade(lanes: Samples, start: int, stop: int, step: int, sos: Samples, steady: Samples) -> None:
    """Four second-order sections in place, from the state that the first sample would hold them in."""
    x = load(lanes, start)
    p0, p1, p2, p3 = (
        x * spread(steady[0, 0]),
        x * spread(steady[1, 0]),
        x * spread(steady[2, 0]),
        x * spread(steady[3, 0]),
    )
    q0, q1, q2, q3 = (
        x * spread(steady[0, 1]),
        x * spread(steady[1, 1]),
        x * spread(steady[2, 1]),
        x * spread(steady[3, 1]),
    )
    for at in range(start, stop, step):
        x, p0, q0 = _section(load(lanes, at), p0, q0, sos[0, 0], sos[0, 1], sos[0, 2], sos[0, 4], sos[0, 5])
        x, p1, q1 = _section(x, p1, q1, sos[1, 0], sos[1, 1], sos[1, 2], sos[1, 4], sos[1, 5])
        x, p2, q2 = _section(x, p2, q2, sos[2, 0], sos[2, 1], sos[2, 2], sos[2, 4], sos[2, 5])
        x, p3, q3 = _section(x, p3, q3, sos[3, 0], sos[3, 1], sos[3, 2], sos[3, 4], sos[3, 5])
        store(lanes, at, x)


@compiled
def forward_backward(rows: Samples, sos: Samples, steady: Samples, pad: int, lanes: Samples, out: Samples) -> None:
    """`sosfiltfilt`, on eight rows at a time. `lanes` is room for them, padded and interleaved."""
    count, length = rows.shape
    table = lanes.reshape(-1, WIDTH)
    inner = table[pad : pad + length]
    for top in range(0, count, WIDTH):
        # Spare lanes repeat the last row, which keeps the inner loops a fixed size.
        for t in range(length):
            for lane in range(WIDTH):
                inner[t, lane] = rows[min(top + lane, count - 1), t]
        for t in range(1, pad + 1):
            for lane in range(WIDTH):
                table[pad - t, lane] = 2 * inner[0, lane] - inner[t, lane]
                table[pad + length - 1 + t, lane] = 2 * inner[length - 1, lane] - inner[length - 1 - t, lane]
        _cascade(lanes, 0, len(lanes), WIDTH, sos, steady)
        _cascade(lanes, len(lanes) - WIDTH, -WIDTH, -WIDTH, sos, steady)
        for t in range(length):
            for lane in range(WIDTH):
                out[min(top + lane, count - 1), t] = inner[t, lane]


@compiled
def correlate(signal: Samples, taps: Samples, out: Samples) -> None:
    """`np.correlate(signal, taps, "valid")`, for at least 32 outputs and a multiple of 8 taps.

    Taps are taken eight apart, so that each vector loaded serves all four outputs; two run side by side.
    """
    for block in range(0, len(out), 4 * WIDTH):
        # The last block overlaps the one before it rather than run past the end.
        at = min(block, len(out) - 4 * WIDTH)
        a = b = c = d = e = f = g = h = spread(0.0)
        for phase in range(0, WIDTH, 2):
            even, odd = at + phase, at + phase + 1
            p, q, r = load(signal, even), load(signal, even + WIDTH), load(signal, even + 2 * WIDTH)
            u, v, w = load(signal, odd), load(signal, odd + WIDTH), load(signal, odd + 2 * WIDTH)
            for step in range(len(taps) // WIDTH):
                k = step * WIDTH
                s, x = load(signal, even + k + 3 * WIDTH), load(signal, odd + k + 3 * WIDTH)
                one, two = spread(taps[np.uint64(phase + k)]), spread(taps[np.uint64(phase + k + 1)])
                a, b, c, d = a + one * p, b + one * q, c + one * r, d + one * s
                e, f, g, h = e + two * u, f + two * v, g + two * w, h + two * x
                p, q, r, u, v, w = q, r, s, v, w, x
        for index, part in enumerate((a + e, b + f, c + g, d + h)):
            store(out, at + index * WIDTH, part)


@compiled
def unit_phasors(real: Samples, imaginary: Samples, start: int, out: Samples) -> None:
    """cos φ of each row from `start` on, then sin φ of each; 0 where the analytic signal has no phase."""
    count, length = len(real), out.shape[1]
    for row in range(count):
        x, y = real[row, start : start + length], imaginary[row, start : start + length]
        cos, sin = out[row], out[count + row]
        for t in range(length):
            scale = 1 / np.sqrt(x[t] * x[t] + y[t] * y[t] + 1e-300)
            cos[t], sin[t] = x[t] * scale, y[t] * scale


@compiled
def moving_locking(phasors: Samples, window: int, step: int) -> Samples:
    """|mean exp(iΔφ)| by window, row and row, from `unit_phasors`. The diagonal is 0."""
    count, length = len(phasors) // 2, phasors.shape[1]
    locking = np.zeros(((length - window) // step + 1, count, count))
    sums_re, sums_im = np.zeros(length + 1), np.zeros(length + 1)
    for j in range(count):
        for m in range(j):
            cos_j, sin_j, cos_m, sin_m = phasors[j], phasors[count + j], phasors[m], phasors[count + m]
            re = im = 0.0
            for t in range(length):
                re += cos_j[t] * cos_m[t] + sin_j[t] * sin_m[t]
                im += sin_j[t] * cos_m[t] - cos_j[t] * sin_m[t]
                sums_re[t + 1], sums_im[t + 1] = re, im
            for w in range(len(locking)):
                first, last = w * step, w * step + window
                size = np.sqrt((sums_re[last] - sums_re[first]) ** 2 + (sums_im[last] - sums_im[first]) ** 2)
                locking[w, j, m] = locking[w, m, j] = size / window
    return locking


@compiled
def taper(rows: Samples, weights: Samples, means: Samples, out: Samples) -> None:
    """Each row's half-overlapping windows, less their means and weighted, into the start of `out`'s last axis."""
    for row in range(len(rows)):
        for index in range(out.shape[1]):
            source, target, mean = rows[row, index * (len(weights) // 2) :], out[row, index], means[row, index]
            for t in range(len(weights)):
                target[t] = (source[t] - mean) * weights[t]
