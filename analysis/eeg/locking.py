"""How constant the phase difference is between each two rows of an analytic signal."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.compiled import compiled, helper
from analysis.compiled.lane_maths import divided, square_root
from analysis.compiled.lanes import WIDTH, aligned_empty, load, spread, store
from analysis.eeg.lane_fft import POINT
from analysis.eeg.recording import Samples

Places = NDArray[np.intp]


def locking(signal: Samples, count: int, window: int, step: int) -> Samples:
    """|mean exp(iΔφ)| by window and each of the `pairs`, of some samples of the `count` rows that `analytic` gives."""
    groups, length = signal.shape[:2]
    phasors = aligned_empty(groups * length * POINT)
    _unit_phasors(signal, phasors)
    cuts, edges = _cuts(length, window, step)
    out = np.empty((len(edges), count, groups * WIDTH))
    _lock(phasors, length, cuts, edges, aligned_empty(len(cuts) * 2 * POINT), out)
    later, earlier = pairs(count)
    return out[:, later, earlier] / window


@cache
def pairs(count: int) -> tuple[Places, Places]:
    """The later and the earlier row of each pair."""
    return np.tril_indices(count, -1)


@cache
def _cuts(length: int, window: int, step: int) -> tuple[Places, Places]:
    """The samples at which any window starts or stops; and for each window, which two of these are its own."""
    starts = np.arange(0, length - window + 1, step)
    edges = np.stack([starts, starts + window], axis=1)
    cuts = np.unique(edges)
    return cuts, np.searchsorted(cuts, edges)


@compiled
def _unit_phasors(signal: Samples, out: Samples) -> None:
    """cos φ and sin φ as points; 0 where the signal has no phase."""
    groups, length = signal.shape[:2]
    for group in range(groups):
        for t in range(length):
            re = load(signal, (group, t, 0, 0))
            im = load(signal, (group, t, 1, 0))
            scale = divided(spread(1.0), square_root(re * re + (im * im + spread(1e-300))))
            store(out, (group * length + t) * POINT, re * scale)
            store(out, (group * length + t) * POINT + WIDTH, im * scale)


@helper
def _added(sums: Any, phasors: Samples, at: int, cos: Any, sin: Any) -> Any:
    """The four products are summed apart, so that none waits for another."""
    own_cos = spread(phasors[np.uint64(at)])
    own_sin = spread(phasors[np.uint64(at + WIDTH)])
    return sums[0] + own_cos * cos, sums[1] + own_sin * sin, sums[2] + own_sin * cos, sums[3] + own_cos * sin


@helper
def _size_between(totals: Samples, first: int, last: int) -> Any:
    re = load(totals, last) - load(totals, first)
    im = load(totals, last + WIDTH) - load(totals, first + WIDTH)
    return square_root(re * re + im * im)


@compiled
def _lock(phasors: Samples, length: int, cuts: Places, edges: Places, totals: Samples, out: Samples) -> None:
    """Two rows at a time against each group of earlier rows. `totals` is room for their running sums at the cuts."""
    count = out.shape[1]
    zero = spread(0.0)
    for row in range(1, count, 2):
        next_row = min(row + 1, count - 1)
        own = row // WIDTH * length * POINT + row % WIDTH
        next_own = next_row // WIDTH * length * POINT + next_row % WIDTH
        for low in range(0, next_row, WIDTH):
            others = low // WIDTH * length * POINT
            sums = next_sums = (zero, zero, zero, zero)
            at = 0
            for cut in range(len(cuts)):
                stop = cuts[cut] * POINT
                while at < stop:
                    cos, sin = load(phasors, others + at), load(phasors, others + at + WIDTH)
                    sums = _added(sums, phasors, own + at, cos, sin)
                    next_sums = _added(next_sums, phasors, next_own + at, cos, sin)
                    at += POINT
                store(totals, 2 * cut * POINT, sums[0] + sums[1])
                store(totals, 2 * cut * POINT + WIDTH, sums[2] - sums[3])
                store(totals, (2 * cut + 1) * POINT, next_sums[0] + next_sums[1])
                store(totals, (2 * cut + 1) * POINT + WIDTH, next_sums[2] - next_sums[3])
            for window in range(len(edges)):
                first, last = 2 * edges[window, 0] * POINT, 2 * edges[window, 1] * POINT
                store(out, (window, row, low), _size_between(totals, first, last))
                store(out, (window, next_row, low), _size_between(totals, first + POINT, last + POINT))
