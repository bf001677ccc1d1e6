import numpy as np
import pytest
from scipy import signal

from analysis.eeg.recording import ArrayRecording
from analysis.eeg.screening.epochs import whole_recording
from analysis.extraction.compute import compute
from analysis.features.registry import find_feature
from analysis.simulation.eeg import simulate
from analysis.simulation.recipe import Recipe
from cohort.recordings import centre_hardware, hardware
from cohort.recordings.centre_hardware import Hardware
from tests.recordings.builders import add_recording
from tests.results.builders import add_epoch, new_recording

USUAL = {"rate_hz": 256, "high_pass_hz": 0.1, "low_pass_hz": 100, "reference": "Ref"}
FEATURES = ["power_delta", "power_alpha", "relative_power_alpha", "power_beta", "gfs_uncentred_alpha", "snr_db", "age"]


def equip(cast, centre, amplitudes_uv=(20,), **stated):
    for number, amplitude_uv in enumerate(amplitudes_uv):
        patient = cast.enrol(f"{centre.name}-{number}", centre)
        new_recording(patient, hardware=USUAL | stated, amplitude_uv=amplitude_uv)


def confounded(cast, person=None):
    found = hardware.confounders(cast.access(person or cast.investigator), FEATURES)
    return [[each.feature.name for each in confounder.features] for confounder in found]


def values_of(eeg, change=lambda samples: samples):
    names = list(eeg.usable)
    samples = change(np.array(eeg.read(list(eeg.usable.values()), 0, eeg.end_s)))
    results = compute(whole_recording(ArrayRecording.of(samples, names, eeg.channels[0].rate_hz)))
    return {name: value for result in results.values() for name, value in result.values.items()}


@pytest.mark.parametrize(
    ("stated", "expected"),
    [
        ({}, []),
        ({"high_pass_hz": None, "reference": None}, []),
        ({"rate_hz": 500, "low_pass_hz": 100}, []),
        ({"high_pass_hz": 1}, [["power_delta", "relative_power_alpha", "snr_db"]]),
        ({"low_pass_hz": 35}, [["relative_power_alpha", "power_beta", "snr_db"]]),
        ({"rate_hz": 128}, [["snr_db"]]),
        ({"reference": "Cz"}, [["gfs_uncentred_alpha"]]),
    ],
)
def test_a_difference_is_held_against_the_features_that_it_moves(cast, stated, expected):
    equip(cast, cast.centre_a)
    equip(cast, cast.centre_b, **stated)
    assert confounded(cast) == expected
    assert confounded(cast, cast.coordinator_a) == []


def test_a_gain_ten_times_off_is_named_but_a_centre_with_more_suppression_is_not(cast, client_of):
    equip(cast, cast.centre_a, [2, 15, 20, 30, 25])
    equip(cast, cast.centre_b, [1, 2, 2, 20, 25])
    assert confounded(cast) == []
    for recording in cast.centre_b.patients.filter(recordings__isnull=False):
        recording.recordings.update(amplitude_uv=10 * recording.recordings.get().amplitude_uv)
    assert confounded(cast) == [["power_delta", "power_alpha", "power_beta"]]
    page = client_of(cast.investigator).get(cast.url("recordings:equipment")).text
    assert f"Amplitudes at {cast.centre_b.name} are about 8 times those at Alpha" in page
    assert cast.centre_b.name not in client_of(cast.coordinator_a).get(cast.url("recordings:equipment")).text


def test_each_patient_counts_once_in_a_centres_amplitude_with_the_median_of_their_recordings(cast):
    for number, amplitudes_uv in enumerate([(900, 10, 5), (30, 10), (40,), (None,)]):
        patient = cast.enrol(f"several-{number}", cast.centre_a)
        for amplitude_uv in amplitudes_uv:
            new_recording(patient, amplitude_uv=amplitude_uv)
    expected = centre_hardware.CentreAmplitude(patients=3, median_uv=20, upper_quartile_uv=30)
    assert centre_hardware.amplitude_by_centre(cast.access(cast.investigator)) == {cast.centre_a.name: expected}
    assert centre_hardware.amplitude_by_centre(cast.access(cast.coordinator_b)) == {}


def test_no_feature_that_a_gain_or_a_high_pass_moves_goes_unwarned(cast):
    eeg = simulate(Recipe("discontinuous", duration_s=40))
    plain = values_of(eeg)
    amplified = values_of(eeg, lambda samples: 10 * samples)
    moved = [name for name in plain if amplified.get(name) != pytest.approx(plain[name], rel=0.01)]
    assert "continuity" in moved
    assert [name for name in moved if not hardware.depends_on_gain(find_feature(name))] == []

    high_pass = signal.butter(1, 1, "highpass", fs=eeg.channels[0].rate_hz, output="sos")
    filtered = values_of(eeg, lambda samples: signal.sosfilt(high_pass, samples))
    moved = [name for name in plain if filtered.get(name) != pytest.approx(plain[name], rel=0.15, abs=0.01)]
    equip(cast, cast.centre_a)
    equip(cast, cast.centre_b, high_pass_hz=1)
    (confounder,) = hardware.confounders(cast.access(cast.investigator), moved)
    assert "power_delta" in moved
    assert [each.feature.name for each in confounder.features] == moved


def test_mixed_montages_are_announced_and_one_reduced_montage_for_all_is_not(cast):
    access = cast.access(cast.investigator)
    add_epoch(cast.patient_a, 24, {}, montage="Fp1 Fp2 T3 C3 C4 T4 O1 O2")
    assert hardware.cautions(access, ["continuity"]) == []
    add_epoch(cast.patient_b, 24, {})
    (caution,) = hardware.cautions(access, ["continuity"])
    assert "Fp1 Fp2 T3 C3 C4 T4 O1 O2 in 1 patient of Alpha; the full 10-20 system in the others" in caution
    assert hardware.cautions(access, ["age"]) == []


def test_computing_notes_the_files_hardware(cast, run_jobs):
    recording = add_recording(cast.patient_a, simulate(Recipe(duration_s=40, rate_hz=200)))
    run_jobs()
    recording.refresh_from_db()
    assert Hardware(**recording.hardware).rate_hz == 200
