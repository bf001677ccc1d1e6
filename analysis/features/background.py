"""The classical features of the forests in Keijzer et al. 2021. The paper names them; the formulas are ours."""

from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from analysis.eeg.recording import Samples
from analysis.eeg.screening.rules import RATE_HZ
from analysis.extraction.declarations import Feature, FeatureSet, SetResult
from analysis.settings import Setting, Settings, band, band_settings

if TYPE_CHECKING:
    from analysis.extraction.signals import Signals, Traces

Band = tuple[float, float]

NO_BURSTS = "no bursts"
ENTROPY_RANGE_UV = 200
HALF_SECOND = RATE_HZ // 2
BURSTS_COMPARED = 50
FEWEST_BURSTS = 3
LARGEST_LAG = RATE_HZ // 10


def measure(signals: "Signals", settings: Settings, result: SetResult) -> None:
    whole_head = whole_head_measures(signals, settings)
    result.values |= whole_head.values
    result.missing |= whole_head.missing

    banana = signals.banana.band_pass(*signals.epoch.quality.suppression_band(*band(settings, "broad")))
    continuity, ratio, correlation = np.array([_suppressions(row, banana, settings) for row in banana.samples]).T
    result.record("continuity", continuity)
    result.record("burst_amplitude_ratio", ratio)
    has_bursts = continuity.mean() <= settings["burst_continuity"]
    result.record("burst_correlation", correlation if has_bursts else np.nan, undefined=NO_BURSTS)


def whole_head_measures(signals: "Signals", settings: Settings) -> SetResult:
    """Those against the average. They are kept with the signals, since the `cri` set takes them too."""
    bands = tuple(band(settings, name) for name in ("broad", "delta", "alpha"))
    if (__name__, bands) not in signals.shared:
        signals.shared[__name__, bands] = _whole_head(signals, *bands)
    return signals.shared[__name__, bands]


def _whole_head(signals: "Signals", broad: Band, delta: Band, alpha: Band) -> SetResult:
    result = SetResult()
    with result.attempt("amplitude_sd", "alpha_delta_ratio", "shannon_entropy", "delta_coherence", "regularity"):
        average = signals.average.band_pass(*broad)
        result.record("amplitude_sd", average.sd)
        result.record("shannon_entropy", [_entropy(row) for row in average.segments])
        result.record("regularity", [_regularity(row, average.stretches) for row in average.samples])
        signals.require_band(delta[1])
        result.record("delta_coherence", coherence(average, *delta))
        signals.require_band(alpha[1])
        result.record("alpha_delta_ratio", average.power(*alpha) / average.power(*delta))
    return result


def _entropy(segments: Samples) -> Samples:
    from analysis.eeg import dsp

    return _entropy_terms(segments.shape[1]).take(dsp.whole_number_counts(segments, ENTROPY_RANGE_UV)).sum(axis=1)


@lru_cache(maxsize=1)
def _entropy_terms(total: int) -> Samples:
    """The bits that a bin adds, by its count."""
    shares = np.arange(total + 1) / total
    return -shares * np.log2(np.maximum(shares, 1e-300))


def _regularity(signal: Samples, stretches: Sequence[slice]) -> float:
    from analysis.compiled.ordering import sort_positive
    from analysis.eeg import dsp

    energies = [dsp.moving_energy(signal[stretch], HALF_SECOND) for stretch in stretches]
    ascending = sort_positive(np.concatenate(energies))
    count = len(ascending)
    return np.sqrt(ascending @ _squared_ranks(count) / (count**2 / 3 * ascending.sum()))


@lru_cache(maxsize=1)
def _squared_ranks(count: int) -> Samples:
    return np.arange(count, 0, -1.0) ** 2


def coherence(traces: "Traces", low_hz: float, high_hz: float) -> Samples:
    """By segment and pair."""
    from analysis.eeg import dsp

    length = 4 * RATE_HZ
    spectra = dsp.short_spectra(traces.segments, length, dsp.bins(low_hz, high_hz, length))
    spectra = (spectra * traces.live[..., None, None]).transpose(1, 3, 0, 2)
    spectra = np.ascontiguousarray(spectra / np.linalg.norm(spectra, axis=3, keepdims=True))
    first, second = np.triu_indices(len(traces.names), 1)
    cross = (spectra @ spectra.conj().swapaxes(2, 3))[..., first, second]
    return np.mean(cross.real**2 + cross.imag**2, axis=1)


def _suppressions(signal: Samples, traces: "Traces", settings: Settings) -> tuple[float, float, float]:
    """One derivation's continuity, burst amplitude ratio and burst correlation."""
    from analysis.eeg import dsp
    from analysis.extraction.suppressions import suppressed

    inside = np.concatenate([suppressed(signal[stretch], settings) for stretch in traces.stretches])
    bursts: list[int] = []
    for stretch in traces.stretches:
        starts, stops = dsp.runs(inside[stretch])
        next_starts = np.append(starts[1:], stretch.stop - stretch.start)[: len(stops)]
        bursts.extend(stretch.start + stops[next_starts - stops >= HALF_SECOND])

    continuity = 1 - np.count_nonzero(inside) / len(signal)
    ratio = signal[~inside].std() / signal[inside].std() if 0.01 <= continuity <= 0.99 else 1.0
    if len(bursts) < FEWEST_BURSTS:
        return continuity, ratio, np.nan
    onsets = sliding_window_view(signal, HALF_SECOND)[bursts[:BURSTS_COMPARED]]
    return continuity, ratio, _burst_correlation(onsets)


def _burst_correlation(onsets: Samples) -> float:
    """The mean over pairs of the best Pearson correlation of the parts that overlap at each lag."""
    best = np.full((len(onsets), len(onsets)), -np.inf)
    for lag in range(LARGEST_LAG + 1):
        best = np.fmax(best, _unit(onsets[:, lag:]) @ _unit(onsets[:, : HALF_SECOND - lag]).T)
    return float(np.maximum(best, best.T)[np.triu_indices(len(onsets), 1)].mean())


def _unit(rows: Samples) -> Samples:
    centred = rows - rows.mean(axis=1, keepdims=True)
    return centred / np.linalg.norm(centred, axis=1, keepdims=True)


SET = FeatureSet(
    name="background",
    label="Background pattern",
    version=1,
    citation="Keijzer et al. 2021",
    settings=(
        *band_settings("broad", "Band-pass", 0.5, 30),
        *band_settings("delta", "Delta band", 1, 4),
        *band_settings("alpha", "Alpha band", 8, 13),
        Setting("suppression_uv", "A suppression stays within ±", 5.0, 1, 50, "µV"),
        Setting("suppression_s", "A suppression lasts at least", 0.5, 0.1, 5, "s"),
        Setting(
            "burst_continuity",
            "Compare bursts up to a continuity of",
            0.9,
            0.1,
            1,
            help="Otherwise the chance dips of a continuous EEG give a burst correlation of noise.",
            earlier=1.0,
        ),
    ),
    features=(
        Feature("amplitude_sd", "Amplitude", "µV", "The standard deviation at 0.5-30 Hz, against the average."),
        Feature("alpha_delta_ratio", "Alpha-delta ratio", "", "Power at 8-13 Hz over power at 1-4 Hz."),
        Feature(
            "shannon_entropy",
            "Shannon entropy",
            "bits",
            "The entropy of the amplitudes, in bins of 1 µV from -200 to 200 µV.",
        ),
        Feature(
            "delta_coherence",
            "Delta coherence",
            "",
            "Magnitude-squared coherence at 1-4 Hz, averaged over all pairs of electrodes.",
            connectivity=True,
        ),
        Feature(
            "regularity",
            "Regularity",
            "",
            "How evenly power is spread over time: near 1 for a steady amplitude, near 0 for rare bursts.",
        ),
        Feature(
            "continuity",
            "Continuity",
            "",
            "The share of time outside suppressions (0.5 s or more within ±5 µV), on the longitudinal bipolar montage.",
        ),
        Feature(
            "burst_amplitude_ratio",
            "Burst amplitude ratio",
            "",
            "The SD outside suppressions over the SD inside them; 1 if continuity is outside 0.01-0.99.",
        ),
        Feature(
            "burst_correlation",
            "Burst correlation",
            "",
            "The mean correlation between the first 0.5 s of bursts; identical bursts score over 0.75.",
            model_fill=(NO_BURSTS, 0.0),
        ),
    ),
    measure=measure,
)
