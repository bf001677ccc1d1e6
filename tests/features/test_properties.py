"""What must not change a value, and what a recording's channels allow."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy import signal

from analysis import InputError, feature_sets
from analysis.eeg.electrodes import BANANA, ELECTRODES
from analysis.eeg.recording import Channel
from analysis.features.registry import EPOCH_SETS, find_feature
from tests.features.signals import (
    PAPERS,
    RATE,
    ROW,
    bipolar,
    eeg,
    epoch,
    features,
    noise,
    only,
    recording,
    sine,
    without,
)

DECLARED = {name for chosen in PAPERS for name in feature_sets()[chosen].feature_names}
BANANA_MEASURES = {"continuity", "burst_amplitude_ratio", "burst_correlation"}
LEFT_RIGHT = {"rdp_lr", "cc_lr", "mi_lr", "te_lr"}
COUPLING = set(feature_sets()["coupling"].feature_names)


@pytest.fixture(scope="module")
def samples():
    return eeg("burst_suppression")


@pytest.fixture(scope="module")
def usual(samples):
    return features(samples)


def less(values, *prefixes):
    return {name: value for name, value in values.items() if not name.startswith(prefixes)}


@pytest.mark.parametrize("chosen", EPOCH_SETS)
def test_a_set_gives_what_it_declares_under_names_of_its_own(samples, chosen):
    values = features(samples, chosen)
    assert [name for name in values if "." not in name] == feature_sets()[chosen].feature_names
    assert {find_feature(name).set.name for name in values} == {chosen}


def test_power_synchrony_and_links_are_kept_for_each_electrode(usual):
    stems = {name.split("_")[0] for name in usual if name.endswith(".O1")}
    assert stems == {"power", "relative", "r", "sc", "tv", "lr", "ld"}


def test_scaling_changes_only_the_measures_in_microvolts(samples, usual):
    factors = {name: 9 if name.startswith("power_") else 3 if name == "amplitude_sd" else 1 for name in usual}
    scaled = features(3 * samples, settings={"background": {"suppression_uv": 15}})
    assert scaled["shannon_entropy"] > usual["shannon_entropy"] + 1
    assert less(scaled, "shannon") == approx(less({name: usual[name] * factors[name] for name in usual}, "shannon"))


def test_the_order_of_channels_changes_nothing(samples, usual):
    assert features(only(samples, [ELECTRODES[i] for i in np.random.default_rng(0).permutation(19)])) == usual


def test_an_added_ecg_changes_nothing_at_any_rate_or_size(samples, usual):
    made = recording(samples)
    made.channels.insert(3, Channel("ECG", None, 50))
    made.signals_uv.insert(3, 5000 * sine(1.2, rate=50))
    assert features(made, as_is=False) == usual


def test_an_added_pair_of_recorded_electrodes_changes_nothing(samples, usual):
    made = recording(np.vstack([samples, samples[ROW["F3"]] - samples[ROW["C3"]]]), [*ELECTRODES, "F3-C3"])
    assert features(made, as_is=False) == usual


def test_the_reference_changes_only_uncentred_gfs(samples, usual):
    moved = features(samples - 40 * noise(0.5, 45, rows=1))
    assert less(moved, "gfs_uncentred") == approx(less(usual, "gfs_uncentred"))
    assert moved["gfs_uncentred_alpha"] > usual["gfs_uncentred_alpha"] + 0.1


def against_cz(samples):
    return bipolar(samples, [(name, "Cz") for name in ELECTRODES if name != "Cz"])


def test_channels_against_cz_give_all_nineteen_electrodes(samples):
    assert features(against_cz(samples), as_is=False) == approx(features(samples - samples[ROW["Cz"]]))


def test_leaving_out_the_reference_electrode_keeps_the_others(samples):
    values = features(against_cz(samples), settings={"screening": {"left_out": ["Cz"]}})
    assert values == approx(features(without(samples - samples[ROW["Cz"]], "Cz")))


@pytest.mark.parametrize("rate", [256, 500])
def test_the_rate_hardly_matters(samples, usual, rate):
    values = features(recording(signal.resample(samples, 40 * rate, axis=1), rate=rate))
    coarse = {name: usual[name] for name in DECLARED if not name.startswith(("te_", "burst_corr"))}
    assert {name: values[name] for name in coarse} == approx(coarse, rel=0.02)
    assert (values["te_lr"], values["te_ap"]) == approx((usual["te_lr"], usual["te_ap"]), abs=0.02)


def test_electrode_offsets_of_millivolts_neither_ripple_nor_ring():
    samples = eeg("suppressed", rate_hz=256)
    offsets = np.random.default_rng(0).uniform(-30_000, 30_000, (19, 1))
    plain, shifted = (epoch(recording(x, rate=256), "background", as_is=False) for x in (samples, samples + offsets))
    assert shifted["clean_segments"] == 4
    assert shifted["features"] == approx(plain["features"], rel=0.02)


def test_a_banana_export_gives_left_right_coupling_and_the_suppression_measures_alone(samples, usual):
    result = epoch(bipolar(samples), as_is=False, settings={"screening": {"min_electrodes": 8}})
    assert result["features"] == approx({name: usual[name] for name in LEFT_RIGHT | BANANA_MEASURES})
    assert set(result["missing"]) == DECLARED - LEFT_RIGHT - BANANA_MEASURES
    assert "bipolar" in result["missing"]["gfs_alpha"] and "F3-F4" in result["missing"]["te_ap"]


def test_pairs_that_join_up_the_head_give_all_but_uncentred_gfs(samples, usual):
    result = epoch(bipolar(samples, [*BANANA, ("C3", "Cz"), ("C4", "Cz")]))
    assert result["features"] == approx(less(usual, "gfs_uncentred"))
    assert "recorded reference" in result["missing"]["gfs_uncentred_beta"]


def test_a_dropped_pair_does_not_come_back_through_the_rest_of_its_loop():
    samples = eeg("suppressed")
    samples[ROW["C3"]] += 4.8 * noise(25, 40, rows=1)[0]
    samples[ROW["F3"]] -= 4.8 * noise(25, 40, rows=1)[0]
    settings = {"screening": {"muscle_power_uv2": 40}, "background": {"suppression_uv": 12}}
    result = epoch(bipolar(samples), "background", as_is=False, settings=settings)
    assert list(result["dropped"]) == ["F3-C3"]
    assert result["features"]["continuity"] < 0.02


def test_whole_head_measures_need_fifteen_electrodes(samples):
    gone = ["Fp1", "Fp2", "Fz", "Pz"]
    assert "gfs_alpha" in features(without(samples, *gone), "field")
    result = epoch(without(samples, *gone, "Cz"))
    assert set(result["features"]) == COUPLING | BANANA_MEASURES
    assert result["missing"]["lr_theta"] == "needs 15 electrodes against one reference, and the epoch keeps 14"


def test_banana_measures_need_twelve_pairs_and_coupling_its_own_four(samples, usual):
    assert "continuity" in features(without(samples, "C3", "C4", "Cz"), "background")
    assert "epoch has 11" in epoch(without(samples, "C3", "C4", "T3", "Fz"), "background")["missing"]["continuity"]
    assert features(only(samples, ["F3", "F4", "P3", "P4"])) == approx({name: usual[name] for name in COUPLING})


def test_an_electrode_that_the_study_leaves_out_is_as_if_never_recorded(samples):
    result = epoch(samples, settings={"screening": {"left_out": ["F3"]}})
    assert result["features"] == features(without(samples, "F3"))
    assert result["missing"]["mi_lr"] == "needs F3-P3, but F3 is not used: left out by the study"


@pytest.mark.parametrize(("rate", "missing"), [(100, {"snr_db"}), (160, {"snr_db"}), (200, set())])
def test_a_measured_band_past_nyquist_is_missing_but_a_prefilter_is_no_obstacle(rate, missing):
    result = epoch(recording(eeg("burst_suppression", rate_hz=rate), rate=rate))
    assert set(result["missing"]) == missing
    assert all(f"sampled at {rate} Hz" in reason for reason in result["missing"].values())


def test_under_100_hz_a_recording_is_refused(samples):
    with pytest.raises(InputError, match="sampled at 99 Hz, under the 100 Hz"):
        epoch(recording(samples, rate=99))


def test_an_uncalibrated_channel_is_not_guessed_at(samples):
    made = recording(samples)
    made.channels[ROW["O1"]] = replace(made.channels[ROW["O1"]], calibrated=False)
    assert epoch(made, "coupling")["dropped"] == {"O1": "its unit is not known"}


@pytest.mark.parametrize("level_uv", [0, 3276.7])
def test_constant_channels_give_no_value_at_all(level_uv):
    result = epoch(recording(np.full((19, 40 * 256), float(level_uv)), rate=256))
    assert (result["features"], set(result["missing"])) == ({}, DECLARED)


def test_identical_channels_have_no_phase_to_share():
    result = epoch(np.tile(eeg()[0], (19, 1)))
    assert {"gfs_alpha", "phase_coherence_delta", "r_3hz", "lr_theta", "cc_lr", "regularity"} <= set(result["missing"])
    assert np.isfinite(list(result["features"].values())).all()


def test_a_segment_of_zero_over_zero_is_left_out_of_the_mean():
    samples = eeg(seconds=50)
    samples[:, 40 * RATE :] = 0
    result, living = epoch(samples, "field,coupling"), features(samples[:, : 40 * RATE], "field,coupling")
    for name in ("gfs_alpha", "relative_power_delta", "rdp_ap"):
        assert result["features"][name] == approx(living[name])
    assert "can pass for suppression" in result["warnings"][0]


def test_connectivity_under_two_microvolts_carries_a_warning():
    assert "amplifier noise" in epoch(eeg("suppressed"), "links")["warnings"][0]
    assert epoch(eeg("low_voltage"), "links")["warnings"] == []


def test_excluding_on_snr_is_a_choice():
    samples = eeg() + 15 * noise(35, 100)
    assert "gfs_alpha" in features(samples, "field")
    result = epoch(samples, "field", settings={"field": {"exclude_low_snr": True}})
    assert list(result["features"]) == ["snr_db"] and "under 12 dB" in result["missing"]["gfs_alpha"]


@pytest.mark.parametrize("name", PAPERS)
def test_a_set_gives_the_same_alone_as_with_the_others(samples, usual, name):
    alone = features(samples, name)
    assert alone == approx({key: usual[key] for key in alone}, rel=1e-12)


def bounds():
    for name in EPOCH_SETS:
        for setting in feature_sets()[name].settings:
            for value in setting.choices or {setting.low, setting.high} - {None}:
                try:
                    yield name, feature_sets()[name].validate({setting.name: value})
                except InputError:
                    continue


def test_any_setting_at_its_bounds_gives_finite_values_or_reasons(samples):
    few = only(samples, ELECTRODES[:6] + ELECTRODES[13:])
    for name, settings in bounds():
        result = epoch(few, name, settings={name: settings, "screening": {"min_electrodes": 8, "min_pairs": 4}})
        assert result["features"] and np.isfinite(list(result["features"].values())).all(), settings
