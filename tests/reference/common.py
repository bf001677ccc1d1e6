"""An epoch here is a list of stretches, each {electrode: microvolts at 250 Hz} and a multiple of 10 s long."""

import edfio
import numpy as np
from scipy import signal

FS = 250
ELECTRODES = "Fp1 Fp2 F7 F3 Fz F4 F8 T3 C3 Cz C4 T4 T5 P3 Pz P4 T6 O1 O2".split()  # noqa: SIM905


def read_edf(path):
    """Each 10-20 electrode of an EDF file at 250 Hz, by edfio and one polyphase resampling of the whole."""
    signals = {one.label.removeprefix("EEG ").removesuffix("-REF"): one for one in edfio.read_edf(path).signals}
    return {
        name: signal.resample_poly(signals[name].data, FS, round(signals[name].sampling_frequency))
        for name in ELECTRODES
    }


def as_one_stretch(electrodes):
    return [{name: x[: len(x) - len(x) % (10 * FS)] for name, x in electrodes.items()}]


def matrices(stretches):
    return [np.array(list(stretch.values())) for stretch in stretches]


def averaged(stretches):
    return [x - x.mean(axis=0) for x in matrices(stretches)]


def bandpass(x, low, high):
    return signal.sosfiltfilt(signal.butter(4, [low, high], "bandpass", fs=FS, output="sos"), x)


def pieces(arrays, seconds=10):
    length = seconds * FS
    return [x[..., start : start + length] for x in arrays for start in range(0, x.shape[-1] - length + 1, length)]


def in_band(frequencies, low, high):
    frequencies = np.round(frequencies, 6)
    return (frequencies >= low) & (frequencies < high)


def power(x, low, high, nfft=None):
    frequencies, density = signal.welch(x, FS, "hann", nperseg=2 * FS, noverlap=FS, nfft=nfft)
    return density[..., in_band(frequencies, low, high)].sum(axis=-1) * frequencies[1]


def with_electrodes(name, electrodes, values):
    return {name: np.mean(values)} | {f"{name}.{e}": value for e, value in zip(electrodes, values, strict=True)}
