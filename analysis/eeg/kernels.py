"""The compiled loops behind `dsp`. Each gives what its SciPy or NumPy counterpart does, to rounding.

Callers allocate the arrays, since each of NumPy's functions that a loop calls must be compiled too.
"""

import numpy as np
from numpy.typing import NDArray

from analysis.compiled import borrowing, compiled, helper, summing
from analysis.eeg.recording import Samples


@borrowing
def combine(shared: Samples, own: Samples, rows: Samples, reference: Samples, out: Samples) -> None:
    """`(shared + own) @ rows`, a piece at a time. `reference` is room for one piece of the shared part."""
    for start in range(0, rows.shape[1], len(reference)):
        stop = min(start + len(reference), rows.shape[1])
        reference[:] = 0
        _add_rows(shared, rows, start, reference[: stop - start])
        for row in range(len(out)):
            piece = out[row, start:stop]
            for t in range(len(piece)):
                piece[t] = reference[t]
            _add_rows(own[row], rows, start, piece)


@helper
def _add_rows(weights: Samples, rows: Samples, start: int, total: Samples) -> None:
    for row in range(len(rows)):
        weight = weights[row]
        if weight != 0:
            piece = rows[row, start:]
            for t in range(len(total)):
                total[t] += weight * piece[t]


@compiled
def moving_energy(signal: Samples, window: int, out: Samples) -> None:
    """The difference of two running totals that add in the same order, so never under 0."""
    ahead = behind = 0.0
    for t in range(window - 1):
        ahead += signal[t] * signal[t]
    entering = signal[window - 1 :]
    for t in range(len(out)):
        ahead += entering[t] * entering[t]
        out[t] = ahead - behind
        behind += signal[t] * signal[t]


@summing
def variance(values: Samples) -> float:
    """With ddof 0."""
    total = 0.0
    for t in range(len(values)):
        total += values[t]
    mean = total / len(values)
    squares = 0.0
    for t in range(len(values)):
        squares += (values[t] - mean) ** 2
    return squares / len(values)


@compiled
def standard_deviations(rows: Samples, out: Samples) -> None:
    length = rows.shape[1]
    for row in range(len(rows)):
        out[row] = np.sqrt(variance(rows[row]) * length / (length - 1))


@compiled
def count_whole_numbers(rows: Samples, bins: NDArray[np.int32], counts: NDArray[np.int32]) -> None:
    """`bins` is room for those of one row: finding them runs in vector lanes, and counting does not."""
    limit = counts.shape[1] // 2
    for row in range(len(rows)):
        values = rows[row]
        for t in range(len(values)):
            within = values[t] if values[t] > -limit else -limit
            within = within if within < limit - 1 else limit - 1
            bins[t] = np.int32(np.floor(within) + limit)
        for own in bins:
            counts[row, np.uint32(own)] += 1
