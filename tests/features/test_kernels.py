"""The compiled transforms and order statistics against SciPy's and NumPy's."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

from analysis.compiled import compiled, ordering
from analysis.eeg import dsp
from analysis.eeg.resampling import resample
from tests.features.signals import RATE, white
from tests.reference.common import bandpass


def as_rows(analytic, count):
    """From group, sample, part and lane, to complex rows."""
    return np.vstack((analytic[:, :, 0] + 1j * analytic[:, :, 1]).swapaxes(1, 2))[:count]


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("edges", [(0.1, 0.6), (0.5, 30), (1, 70), (40, 120)])
def test_a_band_pass_is_scipys_at_any_order_and_offset(edges, order):
    samples = 30 * white(20, rows=5) + 30_000
    sos = signal.butter(order, edges, "bandpass", fs=RATE, output="sos")
    expected = signal.sosfiltfilt(sos, samples - 30_000)
    np.testing.assert_allclose(dsp.band_pass(samples, *edges, order), expected, atol=1e-7)


@pytest.mark.parametrize("seconds", [10, 10.028, 40, 60, 70, 160, 290, 310])
def test_the_analytic_signal_is_scipys_at_any_length(seconds):
    samples = 30 * white(seconds, rows=9)
    found = as_rows(dsp.analytic(samples, 4, 8), 9)
    np.testing.assert_allclose(found, signal.hilbert(bandpass(samples, 4, 8)), atol=1e-7)


@pytest.mark.parametrize(("seconds", "segments"), [(10, [0]), (40, [0, 2, 3]), (310, [30])])
def test_a_narrow_band_of_some_segments_is_that_of_the_whole_stretch(seconds, segments):
    samples = 30 * white(seconds, rows=9) + np.linspace(0, 500, seconds * RATE)
    mixing = white(rows=9)[:, :9]
    taps = signal.firwin(101, [1, 5], pass_zero=False, fs=RATE)
    expected = signal.hilbert(signal.filtfilt(taps, 1, mixing @ bandpass(samples, 1, 70))).reshape(9, -1, 10 * RATE)
    found = dsp.narrow_analytic(samples, (1, 70), mixing, segments, [3], 2)
    for segment, (_, analytic) in zip(segments, found, strict=True):
        np.testing.assert_allclose(as_rows(analytic, 9), expected[:, segment], atol=1e-8)


@pytest.mark.parametrize("count", [1, 2, 4, 5, 8, 9, 19])
@pytest.mark.parametrize(("window", "step"), [(2500, 2500), (250, 12), (50, 250)])
def test_locking_is_the_size_of_the_mean_phase_difference(count, window, step):
    analytic = dsp.analytic(white(10, rows=count), 4, 8)
    phases = np.angle(as_rows(analytic, count))
    later, earlier = dsp.pairs(count)
    windows = sliding_window_view(np.exp(1j * (phases[later] - phases[earlier])), window, axis=1)[:, ::step]
    np.testing.assert_allclose(dsp.locking(analytic, count, window, step), abs(windows.mean(axis=2)).T, atol=1e-12)


@pytest.mark.parametrize(
    "weights",
    [np.eye(19) - 1 / 19, np.diff(np.eye(19), axis=0), np.eye(19)[:2], np.ones((1, 19)), white(rows=19)[:, :19]],
    ids=["average", "chain", "two", "sum", "dense"],
)
def test_combining_rows_is_a_matrix_product(weights):
    samples = white(10.028, rows=19)
    np.testing.assert_allclose(dsp.combine(weights, samples), weights @ samples, atol=1e-12)


@pytest.mark.parametrize(
    "values",
    [white(rows=1)[0] ** 2, np.zeros(1000), np.append(np.zeros(5), white(rows=1)[0] ** 2), np.ones(1), -white(1)[0]],
    ids=["random", "equal", "some zeros", "one", "negative"],
)
def test_sorting_is_numpys(values):
    assert np.array_equal(ordering.sort_positive(values), np.sort(values))


@compiled
def upper_quartile(values, guess):
    return ordering.quantile_near(values, 0.75, guess, np.empty(len(values)))


@pytest.mark.parametrize("count", [1, 2, 5, 750, 1250])
def test_a_quantile_is_numpys_whatever_the_guess(count):
    spread = white(rows=1)[0, :count] ** 4
    for values in (spread, spread.round(), 0 * spread, spread - 1):
        expected = np.quantile(values, 0.75)
        for guess in (0.0, -1.0, 1e-9, 1e9, expected, 1.3 * expected, 0.6 * expected):
            assert upper_quartile(values, guess) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(("up", "down"), [(125, 128), (5, 4), (5, 2), (1, 2), (1, 20), (125, 1024), (2, 1)])
@pytest.mark.parametrize("length", [1, 37, 5000])
def test_resampling_is_scipys(up, down, length):
    samples = np.append(white(rows=1)[0, :length], [-9, 9])
    np.testing.assert_allclose(resample(samples, up, down), signal.resample_poly(samples, up, down), atol=1e-12)


@pytest.mark.parametrize(("length", "padded"), [(500, None), (500, 1000), (1000, None), (2500, None), (84, None)])
def test_short_spectra_are_numpys_at_every_bin(length, padded):
    samples = 30 * white(10, rows=3) + 1000
    windows = sliding_window_view(samples, length, axis=1)[:, :: length // 2]
    tapered = (windows - windows.mean(axis=2, keepdims=True)) * signal.get_window("hann", length)
    expected = np.fft.rfft(tapered, padded)
    found = dsp.short_spectra(samples, length, slice(0, expected.shape[2]), padded=padded)
    np.testing.assert_allclose(found, expected, atol=1e-8)


def test_a_histogram_is_numpys_with_the_outer_bins_open():
    samples = np.append(80 * white(rows=1)[0], [-200, 199, 200, -1, 0, 1e300, -1e300])
    expected, _ = np.histogram(samples.clip(-200, 199), np.arange(-200, 201))
    assert np.array_equal(dsp.whole_number_counts(samples[None], 200)[0], expected)
