"""Signals whose values follow from pencil and paper."""

import numpy as np
import pytest
from pytest import approx

from tests.features.signals import GRADIENT, RATE, ROW, eeg, epoch, features, noise, only, sine, times, white

AROUND = 2 * np.pi * np.arange(19)[:, None] / 19


def corners(f3, f4, p3, p4):
    samples = np.zeros((19, len(f3)))
    for name, row in {"F3": f3, "F4": f4, "P3": p3, "P4": p4}.items():
        samples[ROW[name]] = row
    return only(samples, ["F3", "F4", "P3", "P4"])


def left_right(left, right):
    return features(corners(left, right, 0, 0), "coupling")


def front_back(front, back):
    return features(corners(front, 0, back, 0), "coupling")


def test_a_sine_has_half_its_squared_amplitude_as_power():
    values = features(30 * sine(10, AROUND) + 10 * sine(2, 2 * AROUND), "field,background")
    assert (values["power_alpha"], values["power_alpha.O1"], values["power_delta"]) == approx((450, 450, 50))
    assert (values["relative_power_alpha"], values["relative_power_delta"]) == approx((0.9, 0.1))
    assert (values["amplitude_sd"], values["alpha_delta_ratio"]) == approx((500**0.5, 9), rel=0.02)


def test_a_band_holds_its_lower_edge_and_not_its_upper():
    """Hann spreads a sine over three bins as 1:4:1."""
    values = features(6 * sine(8, AROUND), "field")
    assert (values["power_theta"], values["power_alpha"]) == approx((3, 15))


def test_white_noise_has_the_ratio_of_the_bandwidths_as_snr_whatever_the_mains():
    hum = 50 * (sine(50, AROUND) + sine(60, AROUND))
    result = epoch(10 * white() + hum, "field")
    assert result["features"]["snr_db"] == approx(10 * np.log10(34.8 / 57), abs=0.1)
    assert "under 12 dB" in result["warnings"][0]


def test_one_source_is_wholly_synchronous():
    values = features(GRADIENT * 20 * noise(0.5, 45, rows=1))
    for name in ("gfs_beta", "gfs_uncentred_delta", "gfs_ensemble_theta", "phase_coherence_alpha", "delta_coherence"):
        assert values[name] == approx(1)
    assert [values[name] for name in ("r_3hz", "r_15hz", "cc_lr", "mi_lr")] == approx([1] * 4)
    assert [values[name] for name in ("sc_3hz", "tv_15hz", "rdp_lr")] == approx([0] * 3, abs=1e-9)


def comb(phases, amplitudes=1.0):
    """Sines at 8.5, 10 and 11.5 Hz fill the alpha band's bins, each bin from one sine alone."""
    return 20 * amplitudes * sum(sine(hz, phases) for hz in (8.5, 10, 11.5))


def test_phases_spread_round_the_circle_are_locked_but_share_no_phase():
    values = features(comb(AROUND), "field")
    assert values["gfs_alpha"] == approx(0, abs=1e-9)
    assert values["phase_coherence_alpha"] == approx(1, abs=0.01)


def test_uncentred_gfs_is_the_resultant_of_the_doubled_phases():
    phases = np.random.default_rng(0).uniform(0, 2, (19, 1))
    assert features(comb(phases), "field")["gfs_uncentred_alpha"] == approx(abs(np.exp(2j * phases).mean()))


def jittered(*, phase=0.0, amplitude=0.0):
    """Ho's simulation: each electrode's phase or amplitude is drawn anew every 2 s."""
    draws = np.repeat(np.random.default_rng(1).standard_normal((19, 20)), 2 * RATE, axis=1)
    return features(comb(phase * draws, GRADIENT * np.exp(amplitude * draws)), "field")


def test_phase_jitter_lowers_gfs_and_phase_coherence():
    runs = [jittered(phase=sd) for sd in (0, 0.3, 0.6, 1.2)]
    for name in ("gfs_alpha", "gfs_uncentred_alpha", "phase_coherence_alpha"):
        values = [run[name] for run in runs]
        assert values == sorted(values, reverse=True) and values[0] == approx(1) and values[-1] < 0.6


def test_amplitude_jitter_does_not():
    values = jittered(amplitude=0.3)
    assert (values["gfs_alpha"], values["gfs_uncentred_alpha"]) == approx((1, 1))
    assert values["phase_coherence_alpha"] > 0.95


def test_a_longer_noisy_signal_raises_ensemble_gfs_alone():
    samples = GRADIENT * sum(sine(hz, seconds=160) for hz in (8.5, 10, 11.5)) + 15 * white(160)
    short, long = (features(samples[:, : seconds * RATE], "field") for seconds in (40, 160))
    assert long["gfs_ensemble_alpha"] > short["gfs_ensemble_alpha"] + 0.15
    assert long["gfs_alpha"] == approx(short["gfs_alpha"], abs=0.05)


def test_delta_asymmetry_is_absolute_between_sides_and_signed_from_front_to_back():
    half, fifth = sine(2) + sine(10), sine(2) + 2 * sine(10)
    expected = (0.5 - 0.2) / (0.5 + 0.2)
    assert [left_right(half, fifth)["rdp_lr"], left_right(fifth, half)["rdp_lr"]] == approx([expected] * 2)
    assert [front_back(half, fifth)["rdp_ap"], front_back(fifth, half)["rdp_ap"]] == approx([expected, -expected])


def test_correlation_is_the_absolute_cosine_of_the_phase_difference():
    assert left_right(sine(5), sine(5, 2 * np.pi / 3))["cc_lr"] == approx(0.5, abs=0.01)


def test_independent_signals_share_almost_nothing():
    values = left_right(*noise(1, 20, rows=2))
    assert values["cc_lr"] < 0.1 and 0 < values["mi_lr"] < 0.01


def test_transfer_entropy_points_from_the_signal_that_leads():
    driver, own = noise(1, 20, rows=2)
    follower = np.roll(driver, 6) + 0.3 * own
    forward = front_back(driver, follower)["te_ap"]
    assert forward > 0.4
    assert front_back(follower, driver)["te_ap"] == approx(-forward)
    assert left_right(follower, driver)["te_lr"] == approx(forward)


def test_a_shared_steady_rhythm_is_one_link_as_long_as_the_frames():
    values = features(20 * sine(6, AROUND), "links")
    seconds = (40 * RATE - 449) / RATE
    assert (values["lr_theta"], values["ld_theta"], values["ld_theta.Cz"]) == approx(
        (1 / seconds, *[seconds * 1000] * 2)
    )


def test_link_duration_halves_when_the_grid_does():
    coarse, fine = (features(eeg(), "links", settings={"links": {"grid_hz": hz}}) for hz in (0.2, 0.1))
    assert fine["ld_theta"] / coarse["ld_theta"] == approx(0.5, abs=0.1)


def test_gaussian_noise_has_its_differential_entropy():
    values = features(20 * noise(2, 20), "background")
    assert values["shannon_entropy"] == approx(np.log2(values["amplitude_sd"] * np.sqrt(2 * np.pi * np.e)), abs=0.06)


@pytest.mark.parametrize("share", [0.3, 0.7])
def test_continuity_and_regularity_are_the_share_of_time_in_bursts(share):
    values = features(np.where(times() % 10 < 10 * share, 100, 1) * sine(10, 7 * AROUND), "background")
    assert (values["continuity"], values["regularity"]) == approx((share, share), abs=0.03)


def test_the_burst_amplitude_ratio_is_that_of_the_two_levels():
    values = features(np.where(times() % 10 < 5, 15, 1.5) * sine(10, 7 * AROUND), "background")
    assert values["burst_amplitude_ratio"] == approx(10, rel=0.05)


@pytest.mark.parametrize(("pattern", "continuity"), [("continuous", 1), ("suppressed", 0)])
def test_without_alternation_the_ratio_is_one_and_there_are_no_bursts(pattern, continuity):
    result = epoch(eeg(pattern), "background")
    assert result["features"]["continuity"] == approx(continuity, abs=0.01)
    assert result["features"]["burst_amplitude_ratio"] == 1
    assert result["missing"] == {"burst_correlation": "no bursts"}


def test_only_identical_bursts_correlate_over_three_quarters():
    identical, varied = (features(eeg(p), "background") for p in ("identical_bursts", "burst_suppression"))
    assert identical["burst_correlation"] > 0.75 > varied["burst_correlation"]
