"""A study from an earlier release keeps its values when feature sets and settings are added."""

from dataclasses import replace

import pytest

from analysis.features.registry import EPOCH_SETS
from analysis.settings import Setting
from cohort.patient_table import epochs
from cohort.patient_table.catalogue import Catalogue
from cohort.patient_table.timing import Timing
from cohort.patient_table.vectors import Wanted
from cohort.recordings import feature_settings, methods, staleness
from cohort.recordings.models import FeatureSettings, FeatureVector, Recording
from cohort.studies.models import AuditEntry
from tests.recordings.builders import add_recording

# As release 0.1.0 stored them, for a study with its default settings.
FIRST_KEYS = {
    "screening": "affd3ac183cd3616d3442f4bf3e0a7cf",
    "field": "afca58783adf9e7ce03df253cbcaa865",
    "coupling": "84b91679a8cd4e4719ba9209362a6074",
    "synchrony": "baf67a565fa494a408da1b3b3cbc9e68",
    "links": "c7472a18298228417f610cf71be6b70e",
    "background": "64bdad01eea0d93b7a28b6abab1f90e5",
    "reactivity": "1bcf8d9d74f7e433492a7b1570724857",
}
*OLDER, NEWEST = EPOCH_SETS


@pytest.fixture
def without_newest(cast, run_jobs):
    """A recording as it was stored before the last of today's sets existed."""
    add_recording(cast.patient_a)
    run_jobs()
    FeatureVector.objects.filter(feature_set=NEWEST).delete()
    key = methods.epochs_key(methods.current(cast.study), OLDER)
    Recording.objects.update(feature_sets=",".join(OLDER), computed_with=key)


def stale_count(cast):
    return staleness.stale_recordings(Recording.objects.all(), methods.current(cast.study)).count()


def state_for(cast, sets):
    catalogue = Catalogue(cast.access(cast.investigator))
    wanted = Wanted((), tuple(sets), tuple(catalogue.methods[name].key for name in sets), electrodes=False)
    return epochs.chosen_epochs(catalogue, [cast.patient_a.pk], [], wanted, Timing(24)).states[0]


def test_an_earlier_studys_keys_are_those_that_it_stored(cast):
    FeatureSettings.objects.create(study=cast.study, keeps_earlier=True)
    current = methods.current(cast.study)
    assert {name: current[name].key for name in FIRST_KEYS} == FIRST_KEYS


def test_a_new_set_makes_nothing_stale_and_excludes_nobody_who_does_not_need_it(cast, without_newest):
    assert stale_count(cast) == 0
    assert staleness.sets_held(cast.study) == OLDER
    assert state_for(cast, OLDER) == epochs.USABLE
    assert state_for(cast, [NEWEST]) == epochs.LACKING
    feature_settings.change_settings(cast.access(cast.admin), "field", {"alpha_high_hz": 13})
    assert stale_count(cast) == 1


def test_one_click_computes_the_new_set_and_no_other(cast, client_of, without_newest, run_jobs):
    client = client_of(cast.coordinator_a)
    before = set(FeatureVector.objects.values_list("pk", flat=True))
    assert "1 recording lacks newer features" in client.get(cast.url("recordings:list")).text
    client.post(cast.url("recordings:recompute"))
    run_jobs()
    assert FeatureVector.objects.exclude(pk__in=before).get().feature_set == NEWEST
    assert staleness.sets_held(cast.study) == list(EPOCH_SETS)
    assert "newer features" not in client.get(cast.url("recordings:list")).text


def test_a_new_setting_waits_until_an_admin_adopts_it(cast, client_of, run_jobs, monkeypatch):
    FeatureSettings.objects.create(study=cast.study, keeps_earlier=True)
    feature_settings.change_settings(cast.access(cast.admin), "links", {"grid_hz": 0.2})
    add_recording(cast.patient_a)
    run_jobs()
    added = Setting("careful", "Be careful", True, help="Haste biases results.", earlier=False)
    links = replace(methods.DECLARED["links"], settings=(*methods.DECLARED["links"].settings, added))
    monkeypatch.setitem(methods.DECLARED, "links", links)
    client = client_of(cast.admin)
    assert stale_count(cast) == 0
    assert "Haste biases results." in client.get(cast.url("recordings:settings")).text

    response = client.post(cast.url("recordings:adopt_settings"), follow=True)
    settings = methods.current(cast.study)["links"].settings
    assert (settings["careful"], settings["grid_hz"]) == (True, 0.2)
    assert "1 recording is being computed" in response.text
    assert "Adopt the new settings" not in response.text
    assert AuditEntry.objects.filter(target="links").latest("pk").changes == {"careful": [False, True]}
