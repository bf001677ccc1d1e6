"""Filters and spectra at the common rate, along the last axis."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft, signal

from analysis.eeg.recording import Samples
from analysis.eeg.rules import RATE_HZ

Spectra = NDArray[np.complex128]

WELCH = 2 * RATE_HZ


def resample(samples: Samples, up: int, down: int) -> Samples:
    # Polyphase branches differ slightly in gain, which would turn an offset of millivolts into microvolts of ripple.
    offset = samples.mean()
    return signal.resample_poly(samples - offset, up, down, window=_anti_alias(max(up, down))) + offset


@cache
def _anti_alias(factor: int) -> Samples:
    """The filter that `resample_poly` would design anew for every channel."""
    return signal.firwin(20 * factor + 1, 1 / factor, window=("kaiser", 5.0))


@cache
def _butterworth(low_hz: float, high_hz: float | None) -> Samples:
    if high_hz is None:
        return signal.butter(4, low_hz, "highpass", fs=RATE_HZ, output="sos")
    return signal.butter(4, [low_hz, high_hz], "bandpass", fs=RATE_HZ, output="sos")


def band_pass(samples: Samples, low_hz: float, high_hz: float | None) -> Samples:
    """Zero-phase Butterworth of order 4; a high-pass if there is no upper edge."""
    return signal.sosfiltfilt(_butterworth(low_hz, high_hz), samples)


@cache
def hann(length: int) -> Samples:
    return 0.5 - 0.5 * np.cos(2 * np.pi * np.arange(length) / length)


def short_spectra(samples: Samples, length: int, *, padded: int | None = None) -> Spectra:
    """The FFT of half-overlapping windows, less their mean and under a periodic Hann: (..., window, bin)."""
    windows = sliding_window_view(samples, length, axis=-1)[..., :: length // 2, :]
    tapered = windows - windows.mean(axis=-1, keepdims=True)
    tapered *= hann(length)
    return fft.rfft(tapered, padded)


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


def hilbert(samples: Samples) -> Samples:
    """The imaginary part of the analytic signal, by real FFTs."""
    spectrum = fft.rfft(samples)
    spectrum *= -1j
    return fft.irfft(spectrum, samples.shape[-1], overwrite_x=True)


def unit_phasors(real: Samples, imaginary: Samples) -> Spectra:
    """exp(iφ) of an analytic signal; 0 where it has no phase."""
    size = np.sqrt(real**2 + imaginary**2)
    size[size == 0] = 1
    return (real + 1j * imaginary) / size


@cache
def _narrow_band(centre_hz: float, half_width_hz: float) -> Samples:
    return signal.firwin(101, [centre_hz - half_width_hz, centre_hz + half_width_hz], pass_zero=False, fs=RATE_HZ)


def narrow_band_pass(samples: Samples, centre_hz: float, half_width_hz: float) -> Samples:
    """Zero-phase FIR of order 100."""
    return signal.filtfilt(_narrow_band(centre_hz, half_width_hz), 1, samples)
