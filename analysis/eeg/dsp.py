"""Filters, phases and spectra of rows of samples at the common rate."""

import numpy as np
from numpy.typing import NDArray

from analysis.eeg import kernels
from analysis.eeg.analytic import analytic as analytic
from analysis.eeg.analytic import narrow_analytic as narrow_analytic
from analysis.eeg.butterworth import band_pass as band_pass
from analysis.eeg.locking import locking as locking
from analysis.eeg.locking import pairs as pairs
from analysis.eeg.recording import Samples
from analysis.eeg.screening.rules import RATE_HZ
from analysis.eeg.short_spectra import Spectra as Spectra
from analysis.eeg.short_spectra import hann as hann
from analysis.eeg.short_spectra import short_spectra as short_spectra

WELCH = 2 * RATE_HZ
# With more terms than this to a derivation, a matrix product is quicker.
FEW_TERMS = 4
# So many samples of every row stay in the processor's second cache.
COMBINED_AT_ONCE = 1250


def combine(weights: Samples, rows: Samples) -> Samples:
    """`weights @ rows`. A derivation mostly takes one or two rows, and perhaps a reference that all share."""
    shared = np.median(weights, axis=0) if len(weights) > 2 else np.zeros(len(rows))
    own = weights - shared
    if np.count_nonzero(own) > FEW_TERMS * len(weights):
        return weights @ rows
    out = np.empty((len(weights), rows.shape[1]))
    kernels.combine(shared, own, np.require(rows, float, ("C", "W")), np.empty(COMBINED_AT_ONCE), out)
    return out


def moving_energy(signal: Samples, window: int) -> Samples:
    """The sum of squares in each whole window."""
    out = np.empty(len(signal) - window + 1)
    kernels.moving_energy(signal, window, out)
    return out


def standard_deviations(segments: Samples) -> Samples:
    """Along the last axis, with ddof 1."""
    rows = np.ascontiguousarray(segments).reshape(-1, segments.shape[-1])
    out = np.empty(len(rows))
    kernels.standard_deviations(rows, out)
    return out.reshape(segments.shape[:-1])


def whole_number_counts(rows: Samples, limit: int) -> NDArray[np.int32]:
    """Each row's histogram in bins of 1 from -limit to limit. The outer bins take what lies beyond."""
    counts = np.zeros((len(rows), 2 * limit), np.int32)
    kernels.count_whole_numbers(np.ascontiguousarray(rows), np.empty(rows.shape[1], np.int32), counts)
    return counts


def varies(segments: Samples, least: float) -> NDArray[np.bool_]:
    """Along the last axis: whether the span exceeds `least`. Two samples nearly always settle that."""
    found = np.abs(segments[..., 0] - segments[..., -1]) > least
    found[~found] = np.ptp(segments[~found], axis=-1) > least
    return found


def bin_power(spectra: Spectra, length: int, *, padded: int | None = None) -> Samples:
    """Welch's density times the bin width, in µV², from `short_spectra`. Not valid at 0 Hz and at Nyquist."""
    squared = np.einsum("...wf,...wf->...f", spectra.view(float), spectra.view(float))
    scale = 2 / (spectra.shape[-2] * (padded or length) * np.sum(hann(length) ** 2))
    return (squared[..., ::2] + squared[..., 1::2]) * scale


def bins(low_hz: float, high_hz: float, length: int = WELCH) -> slice:
    """The bins with low <= f < high, for an FFT of this length."""
    first, stop = (int(np.ceil(edge * length / RATE_HZ - 1e-9)) for edge in (low_hz, high_hz))
    return slice(first, stop)


def runs(mask: NDArray[np.bool_]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Where each run of True starts and stops."""
    changes = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return changes[::2], changes[1::2]
