"""What an intensive care unit adds to an EEG."""

import numpy as np

from analysis.eeg.electrodes import ELECTRODES
from analysis.eeg.recording import Samples
from analysis.simulation import scalp
from analysis.simulation.recipe import Artefact, Recipe

# The P, Q, R, S and T waves: seconds into the beat, width in seconds, microvolts.
_HEARTBEAT = ((0.08, 0.022, 110), (0.215, 0.008, -110), (0.24, 0.01, 950), (0.268, 0.01, -230), (0.48, 0.045, 260))


def add_artefact(signals: Samples, artefact: Artefact, recipe: Recipe, rng: np.random.Generator) -> None:
    rate = recipe.rate_hz
    first = round(artefact.onset_s * rate)
    part = signals[:, first : first + round(artefact.duration_s * rate)]
    rows, samples = part.shape
    if samples < 8:
        return
    times_s = np.arange(samples) / rate
    row = ELECTRODES.index(artefact.electrode)
    edges = scalp.taper(samples, rate // 4, rate // 4)
    hz = scalp.frequencies(samples, rate, top_hz=100)

    if artefact.kind == "flat":
        part[row] = 0
    elif artefact.kind == "pop":
        for onset_s in np.arange(0, artefact.duration_s, 2.3):
            scalp.add_at(part[row], round(onset_s * rate), rng.uniform(650, 900) * np.exp(-times_s[: 2 * rate] / 0.25))
    elif artefact.kind == "muscle":
        noise = scalp.coloured_noise(rng, hz**3 / (22**3 + hz**3), rows, samples)
        part += 35 * scalp.field_around(artefact.electrode, 0.4)[:, None] * noise * edges
    elif artefact.kind == "movement":
        noise = scalp.coloured_noise(rng, hz / (1 + (hz / 1.2) ** 4), rows, samples)
        part += 600 * scalp.field_around(artefact.electrode, 0.55)[:, None] * noise * edges
    else:
        pick_up = 3 + 30 * scalp.field_around(artefact.electrode, 0.3)
        part += pick_up[:, None] * np.sin(2 * np.pi * recipe.mains_hz * times_s) * edges


def electrocardiogram(recipe: Recipe, rng: np.random.Generator) -> Samples:
    rate = recipe.rate_hz
    times_s = np.arange(round(0.65 * rate)) / rate
    beat = np.sum([uv * np.exp(-(((times_s - at_s) / width_s) ** 2) / 2) for at_s, width_s, uv in _HEARTBEAT], axis=0)
    ecg = np.zeros(recipe.duration_s * rate)
    intervals_s = rng.uniform(0.7, 1.1) * rng.uniform(0.97, 1.03, size=2 * recipe.duration_s)
    for onset_s in np.cumsum(intervals_s):
        scalp.add_at(ecg, round(onset_s * rate), beat)
    return ecg
