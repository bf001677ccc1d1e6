"""The features of one epoch."""

from collections.abc import Iterable, Mapping

import numpy as np

from analysis.eeg import dsp
from analysis.eeg.screening.epochs import Epoch
from analysis.eeg.screening.rules import RATE_HZ
from analysis.errors import InputError, UnavailableError
from analysis.extraction.declarations import SetResult
from analysis.extraction.signals import SILENT_UV, Signals
from analysis.features.registry import EPOCH_SETS, feature_set
from analysis.settings import Settings

NOISE_FLOOR_UV = 2.0


def compute(
    epoch: Epoch, sets: Iterable[str] | None = None, settings: Mapping[str, Settings] | None = None
) -> dict[str, SetResult]:
    """By set name; all per-epoch sets by default. `settings` is by set name too, and may be partial."""
    signals = Signals(epoch)
    dead = not dsp.varies(epoch.samples, SILENT_UV).any()
    results = {}
    for chosen in map(feature_set, EPOCH_SETS if sets is None else sets):
        if chosen.measure is None:
            raise InputError(f"{chosen.name} is computed per stimulus, not per epoch.")
        values = chosen.validate((settings or {}).get(chosen.name))
        result = results[chosen.name] = SetResult()
        with result.attempt(*chosen.feature_names), np.errstate(invalid="ignore", divide="ignore"):
            if dead:
                raise UnavailableError("every channel is constant: nothing was recorded")
            chosen.measure(signals, values, result)
        result.values = {name: result.values[name] for name in chosen.feature_names if name not in result.missing}
        connectivity = any(feature.connectivity and feature.name in result.values for feature in chosen.features)
        if connectivity and signals.least_amplitude_uv < NOISE_FLOOR_UV and signals.amplitude_uv < NOISE_FLOOR_UV:
            result.warnings.append(
                f"The amplitude is {signals.amplitude_uv:.2f} µV, under {NOISE_FLOOR_UV:g} µV: "
                "connectivity values may reflect amplifier noise."
            )
        result.warnings += epoch.warnings
    return results


def mean_spectrum(epoch: Epoch, high_hz: float = 30.0) -> dict[str, list[float]]:
    """Welch density in µV²/Hz from 0.5 Hz, over clean segments and electrodes, for plots."""
    width_hz = RATE_HZ / dsp.WELCH
    bins = dsp.bins(width_hz, high_hz + width_hz)
    density = Signals(epoch).overview.bin_power(width_hz, high_hz + width_hz).mean(axis=(0, 1)) / width_hz
    return {"frequencies_hz": (np.arange(bins.start, bins.stop) * width_hz).tolist(), "density": density.tolist()}
