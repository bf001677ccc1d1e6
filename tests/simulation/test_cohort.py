from collections import Counter

from analysis.simulation.cohort import simulate_cohort

COHORT = simulate_cohort()


def is_poor(patient):
    return list(patient.cpc.values())[-1] >= 3


def test_every_centre_has_both_outcomes():
    counts = Counter((patient.centre.code, is_poor(patient)) for patient in COHORT)
    assert len(counts) == 6
    assert min(counts.values()) >= 8


def test_patterns_overlap_between_outcomes():
    seen = {(patient.eegs[12].pattern, is_poor(patient)) for patient in COHORT}
    assert {("continuous", True), ("continuous", False), ("discontinuous", True), ("discontinuous", False)} <= seen


def test_nothing_happens_before_the_onset_or_after_death():
    for patient in COHORT:
        assert patient.onset < patient.eeg_start(12) < patient.eeg_start(24) < min(patient.visit_dates.values())
        assert (5 in patient.cpc.values()) == bool(patient.death)
        assert not patient.withdrawal or patient.eeg_start(24) < patient.withdrawal < patient.death
