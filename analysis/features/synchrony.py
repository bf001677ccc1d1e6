"""Nenadovic et al. 2014: phase synchrony R of the scalp Laplacian, and how it varies in space and time."""

from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from analysis.eeg.recording import Samples
from analysis.eeg.scalp import arcs, laplacian
from analysis.eeg.screening.rules import RATE_HZ, SEGMENT
from analysis.errors import UnavailableError
from analysis.extraction.declarations import UNDEFINED, Feature, FeatureSet, SetResult
from analysis.settings import Setting, Settings, band, band_settings

if TYPE_CHECKING:
    from analysis.extraction.signals import Signals, Traces

CENTRES_HZ = (3, 15)


def measure(signals: "Signals", settings: Settings, result: SetResult) -> None:
    from analysis.eeg import dsp

    if signals.epoch.electrodes.reduced:
        raise UnavailableError("the Laplacian needs a full montage, and this one is reduced")
    # The Laplacian ignores the reference, so the average stands in for whichever was recorded.
    average = signals.average
    names = tuple(average.names)
    chosen = _chosen_segments(average, settings["segments"])
    if not chosen:
        raise UnavailableError(UNDEFINED)

    length = round(settings["window_s"] * RATE_HZ)
    by_segment: dict[float, list[Samples]] = {centre_hz: [] for centre_hz in CENTRES_HZ}
    for stretch in average.stretches:
        here = [index - stretch.start // SEGMENT for index in chosen if stretch.start <= index * SEGMENT < stretch.stop]
        if not here:
            continue
        samples = average.samples[:, stretch]
        wide_hz = band(settings, "prefilter")
        narrow = dsp.narrow_analytic(samples, wide_hz, laplacian(names), here, CENTRES_HZ, settings["half_width_hz"])
        for centre_hz, analytic in narrow:
            r = dsp.locking(analytic, len(names), length, settings["step_samples"])
            by_segment[centre_hz].append(_measures(r, names))

    others = ~np.eye(len(names), dtype=bool)
    for centre_hz, segments in by_segment.items():
        for stem, matrix in zip(("r", "tv", "sc"), np.mean(segments, axis=0), strict=True):
            by_electrode = matrix[others].reshape(len(names), -1)
            result.record(f"{stem}_{centre_hz}hz", by_electrode)
            result.record_electrodes(f"{stem}_{centre_hz}hz", names, by_electrode)


def _chosen_segments(average: "Traces", wanted: int) -> list[int]:
    """The middle segment of each of so many equal parts of the epoch, unless it is silent."""
    total = average.live.shape[1]
    parts = min(wanted, total)
    middles = [(2 * part + 1) * total // (2 * parts) for part in range(parts)]
    return [index for index in middles if average.live[:, index].any()]


@cache
def _weights(names: tuple[str, ...]) -> Samples:
    distance = arcs(names)
    np.fill_diagonal(distance, np.inf)
    return distance**-2


def _measures(r: Samples, names: tuple[str, ...]) -> Samples:
    """From R by window and pair: its mean, mean squared change and prediction error, by electrode and electrode."""
    mean = _square(r.mean(axis=0), len(names))
    variability = _square(np.mean(np.diff(r, axis=0) ** 2, axis=0), len(names))
    return np.array([mean, variability, _prediction_error(_square(r, len(names)), names)])


def _square(by_pair: Samples, count: int) -> Samples:
    """The last axis as a symmetric matrix with a diagonal of 0."""
    from analysis.eeg import dsp

    places = np.zeros((count, count), np.intp)
    places[dsp.pairs(count)] = np.arange(by_pair.shape[-1])
    matrices = by_pair.take(places + places.T, axis=-1)
    matrices[..., np.arange(count), np.arange(count)] = 0
    return matrices


def _prediction_error(r: Samples, names: tuple[str, ...]) -> Samples:
    """By pivot j and electrode m: how far R(j, m) is from its estimate by the electrodes other than j and m."""
    weights = _weights(names)
    others = 1 - np.eye(len(names))
    error = (r.reshape(-1, len(names)) @ weights).reshape(r.shape)
    error *= 1 / (others @ weights)
    error -= r
    return np.abs(error, out=error).mean(axis=0)


def _features(centre_hz: int) -> tuple[Feature, ...]:
    described = {
        "r": (
            "Phase synchrony",
            "The constancy R over 1 s of two electrodes' phase difference at {} Hz, over all pairs.",
        ),
        "sc": ("Spatial complexity", "The mean error when a pair's R at {} Hz is estimated from neighbouring pairs."),
        "tv": ("Temporal variability", "The mean squared change of R at {} Hz from one window to the next."),
    }
    return tuple(
        Feature(
            f"{stem}_{centre_hz}hz",
            f"{label} at {centre_hz} Hz",
            "",
            definition.format(centre_hz),
            per_electrode=True,
            connectivity=True,
        )
        for stem, (label, definition) in described.items()
    )


SET = FeatureSet(
    name="synchrony",
    label="Phase synchrony",
    version=1,
    citation="Nenadovic et al. 2014",
    settings=(
        *band_settings("prefilter", "Band-pass before the Laplacian", 1, 70),
        Setting("half_width_hz", "Half width of the band about each frequency", 2.0, 0.5, 2.5, "Hz"),
        Setting("segments", "Segments used, spread over the epoch", 4, 1, 30),
        Setting("window_s", "Window of R", 1.0, 0.2, 5, "s"),
        Setting("step_samples", "Step between windows", 12, 6, 250, "samples of 4 ms"),
    ),
    features=tuple(feature for centre_hz in CENTRES_HZ for feature in _features(centre_hz)),
    measure=measure,
)
