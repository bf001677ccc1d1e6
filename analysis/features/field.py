"""Ho et al. 2022: band power, global field synchronisation (GFS) and phase coherence."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from analysis.eeg.recording import Samples
from analysis.eeg.screening.rules import SEGMENT
from analysis.errors import UnavailableError
from analysis.extraction.declarations import Feature, FeatureSet, SetResult
from analysis.settings import Setting, Settings, band, band_settings

if TYPE_CHECKING:
    from analysis.extraction.signals import Signals, Traces

BANDS = {"delta": (0.5, 4), "theta": (4, 8), "alpha": (8, 12), "beta": (12, 40)}
STEMS = ("power", "relative_power", "gfs", "gfs_uncentred", "gfs_ensemble", "phase_coherence")
SIGNAL_HZ = (0.15, 35)
NOISE_HZ = (35, 100)
MAINS_HZ = ((48, 52), (58, 62))


def measure(signals: "Signals", settings: Settings, result: SetResult) -> None:
    from analysis.eeg import dsp

    average = signals.average
    with result.attempt("snr_db"):
        signals.require_band(NOISE_HZ[1])
        result.record("snr_db", _snr_db(average))
    if (snr_db := result.values.get("snr_db", np.inf)) < settings["snr_floor_db"]:
        finding = f"signal-to-noise ratio is {snr_db:.1f} dB, under {settings['snr_floor_db']:g} dB"
        result.warnings.append(f"The {finding}.")
        if settings["exclude_low_snr"]:
            raise UnavailableError(f"the {finding}")

    high_hz = max(band(settings, name)[1] for name in BANDS)
    windows = _side_by_side(average, high_hz)
    spread, total_power = _moments(windows)
    gfs = np.abs(spread) / total_power
    ensemble_spread, ensemble_power = _moments(windows.mean(axis=(1, 2)))
    ensemble = np.abs(ensemble_spread) / ensemble_power
    uncentred = None
    with result.attempt(*(f"gfs_uncentred_{name}" for name in BANDS)):
        # The centred points sum to zero, so moving them all by their mean only adds that mean's own moments.
        shift, shift_power = _moments(_side_by_side(signals.common_mode, high_hz))
        uncentred = np.abs(spread + len(windows) * shift) / (total_power + len(windows) * shift_power)

    for name in BANDS:
        with result.attempt(*(f"{stem}_{name}" for stem in STEMS)):
            edges = band(settings, name)
            signals.require_band(edges[1])
            power = average.power(*edges)
            bins = dsp.bins(*edges)
            result.record(f"power_{name}", power)
            result.record_electrodes(f"power_{name}", average.names, power)
            result.record(f"gfs_{name}", gfs[..., bins])
            result.record(f"gfs_ensemble_{name}", ensemble[bins])
            if uncentred is not None:
                result.record(f"gfs_uncentred_{name}", uncentred[..., bins])
            result.record(f"phase_coherence_{name}", phase_coherence(average, *edges))

            total = band(settings, "total")
            signals.require_band(total[1])
            relative = power / average.power(*total)
            result.record(f"relative_power_{name}", relative)
            result.record_electrodes(f"relative_power_{name}", average.names, relative)


def _side_by_side(traces: "Traces", high_hz: float) -> NDArray[np.complex128]:
    """Every other one of Welch's windows tiles the segment, so GFS needs no FFT of its own."""
    from analysis.eeg import dsp

    return traces.spectra(high_hz)[:, :, ::2, dsp.bins(0, high_hz)]


def _moments(points: NDArray[np.complex128]) -> tuple[NDArray[np.complex128], Samples]:
    """Σ z² and Σ |z|² over the first axis. The size of the first is λ1 - λ2, and the second is λ1 + λ2."""
    return np.sum(points**2, axis=0), np.sum(points.real**2 + points.imag**2, axis=0)


def phase_coherence(traces: "Traces", low_hz: float, high_hz: float) -> Samples:
    """By segment and pair."""
    from analysis.eeg import dsp

    count = len(traces.names)
    first, second = dsp.pairs(count)
    by_segment: list[Samples] = []
    for stretch in traces.stretches:
        analytic = dsp.analytic(traces.samples[:, stretch], low_hz, high_hz)
        for start in range(0, analytic.shape[1], SEGMENT):
            by_segment.extend(dsp.locking(analytic[:, start : start + SEGMENT], count, SEGMENT, SEGMENT))
    both_live = traces.live[first] & traces.live[second]
    return np.where(both_live.T, by_segment, np.nan)


def _snr_db(average: "Traces") -> float:
    from analysis.eeg import dsp

    wanted = dsp.bins(0, NOISE_HZ[1], SEGMENT)
    power = np.zeros(wanted.stop)
    for row in average.segments:
        periodograms = dsp.short_spectra(row, SEGMENT, wanted)[:, 0]
        power += dsp.bin_power(periodograms, SEGMENT)
    for mains in MAINS_HZ:
        power[dsp.bins(*mains, SEGMENT)] = 0
    signal = power[dsp.bins(*SIGNAL_HZ, SEGMENT)].sum()
    noise = power[dsp.bins(*NOISE_HZ, SEGMENT)].sum()
    return 10 * np.log10(signal / noise)


def _features(name: str) -> tuple[Feature, ...]:
    where = "{} band ({:g}-{:g} Hz by default)".format(name, *BANDS[name])
    return (
        Feature(
            f"power_{name}",
            f"{name.title()} power",
            "µV²",
            f"Welch power in the {where}, against the average reference.",
            per_electrode=True,
            log10=True,
        ),
        Feature(
            f"relative_power_{name}",
            f"Relative {name} power",
            "",
            f"Power in the {where} as a share of that at 0.5-40 Hz.",
            per_electrode=True,
        ),
        Feature(
            f"gfs_{name}",
            f"Global field synchronisation, {name}",
            "",
            f"How far the electrodes share one phase in the {where}, from 0 to 1, against the average reference.",
            connectivity=True,
        ),
        Feature(
            f"gfs_uncentred_{name}",
            f"Uncentred GFS, {name}",
            "",
            f"GFS in the {where} against the recorded reference, so not comparable between references.",
            connectivity=True,
        ),
        Feature(
            f"gfs_ensemble_{name}",
            f"Ensemble GFS, {name}",
            "",
            f"GFS in the {where} after averaging the Fourier coefficients over the epoch, which resists noise.",
            connectivity=True,
        ),
        Feature(
            f"phase_coherence_{name}",
            f"Phase coherence, {name}",
            "",
            f"The constancy over 10 s of two electrodes' phase difference in the {where}, averaged over all pairs.",
            connectivity=True,
        ),
    )


SET = FeatureSet(
    name="field",
    label="Power and global field synchronisation",
    version=1,
    citation="Ho et al. 2022",
    settings=(
        *(edge for name, edges in BANDS.items() for edge in band_settings(name, f"{name.title()} band", *edges)),
        *band_settings("total", "Total for relative power", 0.5, 40),
        Setting("snr_floor_db", "Warn of a signal-to-noise ratio under", 12.0, -20, 60, "dB"),
        Setting(
            "exclude_low_snr",
            "Leave these features missing under that ratio",
            False,
            help="As Ho did. It selects against suppression.",
        ),
    ),
    features=(
        *(feature for alike in zip(*map(_features, BANDS), strict=True) for feature in alike),
        Feature(
            "snr_db",
            "Signal-to-noise ratio",
            "dB",
            "Power at 0.15-35 Hz over that at 35-100 Hz, less the mains bands 48-52 and 58-62 Hz.",
        ),
    ),
    measure=measure,
)
