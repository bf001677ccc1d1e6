"""The tuned code against the plain reference. Every value is compared, those of single electrodes too."""

import numpy as np
import pytest
from scipy import signal

from analysis import open_eeg
from analysis.eeg import dsp
from analysis.eeg.electrodes import ELECTRODES
from analysis.eeg.screening.flags import flag_names, screen
from analysis.eeg.screening.mains import treat_mains
from analysis.eeg.screening.rules import SCREENING
from analysis.eeg.screening.windows import EegChannels
from analysis.extraction.ridges import count_links, find_ridges
from analysis.simulation.recipe import Artefact
from tests.features.signals import RATE, ROW, computed, eeg, features, recording, white
from tests.reference import features as plain
from tests.reference import screening as plain_screening
from tests.reference.common import as_one_stretch, bandpass, read_edf
from tests.shared_data import FOLDER, needs_shared_data

EEGMAT = FOLDER / "eegmat"


def agreeing(expected):
    return pytest.approx(expected, rel=1e-6, abs=0)


@needs_shared_data
@pytest.mark.parametrize("name", plain.SETS)
def test_every_value_of_a_real_file_agrees(name):
    path = EEGMAT / "Subject17_2.edf"
    assert features(path, name) == agreeing(plain.SETS[name](as_one_stretch(read_edf(path))))


@needs_shared_data
@pytest.mark.parametrize("onset_s", [30, 34.5, 90.001, 150])
def test_reactivity_of_a_real_file_agrees(onset_s):
    path = EEGMAT / "Subject00_1.edf"
    (trial,) = computed(path, "reactivity", stimuli=[("pain", onset_s)])["stimuli"]
    assert trial["ratio"] == agreeing(plain.reactivity(np.array(list(read_edf(path).values())), onset_s))


@pytest.mark.parametrize("name", plain.SETS)
def test_a_screened_epoch_pools_its_stretches_and_leaves_out_what_was_flagged(name):
    faults = (Artefact("pop", 21, 4, "C3"), Artefact("flat", 0, 50, "T4"), Artefact("flat", 0, 50, "Fz"))
    samples = eeg("burst_suppression", 50, artefacts=faults)
    kept = [electrode for electrode in ELECTRODES if electrode not in ("T4", "Fz")]
    stretches = [{e: samples[ROW[e], start * RATE : (start + 20) * RATE] for e in kept} for start in (0, 30)]
    ours = features(samples, name, as_is=False)
    if name == "links":  # One band, since the reference is slow.
        assert {k: v for k, v in ours.items() if "delta" in k} == agreeing(plain.links(stretches, ["delta"]))
    else:
        assert ours == agreeing(plain.SETS[name](stretches))


@pytest.mark.parametrize("rate", [100, 128, 200, 256, 512, 2048])
def test_other_rates_are_resampled_as_scipy_would_the_whole_file(rate):
    samples = 20 * np.random.default_rng(rate).standard_normal((2, 70 * rate))
    source = EegChannels(recording(samples, ["C3", "C4"], rate), (), ())
    whole = signal.resample_poly(samples, RATE, rate, axis=1)
    np.testing.assert_allclose(source.read(0, 70).samples, whole, atol=1e-9)
    np.testing.assert_allclose(source.read(20, 30).samples, whole[:, 20 * RATE : 50 * RATE], atol=1e-9)


def test_a_signal_at_250_hz_is_left_alone():
    assert np.array_equal(EegChannels(recording(eeg()), (), ()).read(0, 40).samples, eeg())


@pytest.mark.parametrize("rows", [1, 8, 9, 19])
def test_the_compiled_filters_are_scipys(rows):
    samples = 30 * white(10.028, rows=rows) + 500
    high_pass = signal.butter(4, 0.5, "highpass", fs=RATE, output="sos")
    np.testing.assert_allclose(dsp.band_pass(samples, 0.5, 4), bandpass(samples, 0.5, 4), atol=1e-7)
    np.testing.assert_allclose(dsp.band_pass(samples, 0.5, None), signal.sosfiltfilt(high_pass, samples), atol=1e-7)


@pytest.mark.parametrize(
    ("window", "bins"), [(450, range(80, 130)), (101, range(5, 69)), (96, range(9, 71)), (1250, range(40, 54))]
)
def test_the_sliding_dft_finds_the_ridges_of_plain_ffts_at_any_setting(window, bins):
    samples = white(7, rows=1)
    frames = np.lib.stride_tricks.sliding_window_view(samples[0], window) * signal.get_window("hann", window)
    size = np.abs(np.fft.rfft(frames, 2500))
    expected = [(size[:, b] > size[:, b - 1]) & (size[:, b] > size[:, b + 1]) for b in bins]
    (words,) = find_ridges(samples, bins, 0.1, window)
    assert np.array_equal([words >> np.uint64(bit) & np.uint64(1) for bit in range(len(bins))], expected)


def test_the_sliding_dft_does_not_drift_in_an_hour_and_finds_nothing_in_zeros():
    samples = 100 * white(3600, rows=1)
    samples[:, -5000:] = 0
    late = find_ridges(samples, range(40, 80), 0.1, 450)[:, -9551:]
    assert np.array_equal(late[:, :4990], find_ridges(samples[:, -10_000:], range(40, 80), 0.1, 450)[:, :4990])
    assert late[:, :4000].all() and not late[:, -4551:].any()


@pytest.mark.parametrize("shortest", [1, 4, 64])
def test_links_are_counted_across_words_and_to_the_last_frame(shortest):
    lengths = np.array([1, 3, 4, 63, 64, 65, 200, 5])
    shared = np.concatenate([[0] + [1] * length for length in lengths]).astype(np.uint64)
    counts, frames = count_links(np.array([shared * 2 + 1, shared * 2 + 4]), shortest)
    assert (counts[0, 1], frames[1, 0]) == ((lengths >= shortest).sum(), lengths[lengths >= shortest].sum())


def assert_flags_agree(opened, seconds):
    """On the four rules as they were released. The exceptions to them are tested where the truth is known."""
    settings = SCREENING.validate(SCREENING.earlier)
    window, mains = treat_mains(EegChannels(opened, (), ()).read(0, seconds), settings)
    ours = [[set(flag_names(bits)) for bits in column] for column in screen(window, mains, ELECTRODES, settings).T]
    assert ours == [plain_screening.flags(segment) for segment in np.hsplit(window.samples, seconds // 10)]
    return set().union(*(names for column in ours for names in column))


def test_the_flags_of_every_kind_of_artefact_agree():
    faults = tuple(Artefact(kind, 10 * i + 2, 6) for i, kind in enumerate(("flat", "pop", "muscle", "movement")))
    assert assert_flags_agree(recording(eeg("low_voltage", artefacts=faults)), 40) == {
        "flat",
        "high",
        "outlier",
        "muscle",
    }


@needs_shared_data
def test_the_flags_of_a_real_file_agree():
    assert assert_flags_agree(open_eeg(EEGMAT / "Subject02_2.edf"), 60)


@needs_shared_data
def test_resting_eeg_gives_the_scale_of_the_papers():
    """Nenadovic's Table 2, and Keijzer's continuous example: 2.24 links a second, of 83 ms."""
    files = [features(path, "synchrony,links") for path in sorted(EEGMAT.glob("*_1.edf"))]
    mean = {name: np.mean([values[name] for values in files]) for name in files[0]}
    assert (mean["r_15hz"], mean["sc_15hz"]) == pytest.approx((0.41, 0.16), abs=0.02)
    assert mean["tv_15hz"] == pytest.approx(0.002, abs=0.0005)
    assert (mean["lr_theta"], mean["ld_theta"]) == pytest.approx((2.5, 83), rel=0.1)
