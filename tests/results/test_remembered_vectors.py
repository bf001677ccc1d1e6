"""Remembered vectors never give an outdated number. These tests commit, since a transaction remembers nothing."""

import threading
from contextlib import contextmanager

import numpy as np
import pytest
from django.db import connection, transaction
from django.test.utils import CaptureQueriesContext

from analysis.features.registry import FEATURE_SETS
from cohort.patient_table import revision, vector_marks
from cohort.patient_table.building import STALE_REASON, build
from cohort.patient_table.catalogue import FLAGGED, Catalogue
from cohort.patient_table.timing import Timing
from cohort.patient_table.vector_marks import EPOCHS_IN_BLOCK
from cohort.patients.erasure import erase
from cohort.patients.models import Patient
from cohort.recordings import feature_settings
from cohort.recordings.models import ElectrodeValues, Epoch, FeatureVector, Recording
from tests.results.builders import add_epoch, current_methods

pytestmark = pytest.mark.django_db(transaction=True)
only_postgresql = pytest.mark.skipif(connection.vendor != "postgresql", reason="SQLite has one writer and no TRUNCATE")

# The keys of epochs, at either side of the edge between two blocks.
OF_A = 4 * EPOCHS_IN_BLOCK - 1
OF_B = 4 * EPOCHS_IN_BLOCK
LACKING = "Newer features not computed yet"


def built(cast, names=("cc_lr",), user=None):
    return build(Catalogue(cast.access(user or cast.investigator)), names, Timing(24))


def shown(cast, name="cc_lr", user=None):
    """Each patient's value, or why they have none."""
    found = built(cast, [name], user)
    return [why or value for why, value in zip(found.lacking.tolist(), found.table.values[name].tolist(), strict=True)]


def reads_of_vectors(cast):
    with CaptureQueriesContext(connection) as queries:
        shown(cast)
    return [query["sql"] for query in queries if 'FROM "recordings_featurevector"' in query["sql"]]


def coupling(epoch_key):
    return FeatureVector.objects.filter(epoch=epoch_key, feature_set="coupling")


@pytest.fixture(autouse=True)
def _remembered(cast):
    add_epoch(cast.patient_a, 24, {"cc_lr": 1}, pk=OF_A)
    add_epoch(cast.patient_b, 24, {"cc_lr": 2}, pk=OF_B)
    assert shown(cast) == [1, 2]


@contextmanager
def uncommitted(write):
    """Another connection writes, and commits when the block ends."""
    written = threading.Event()
    may_commit = threading.Event()

    def run():
        with transaction.atomic():
            write()
            written.set()
            may_commit.wait(60)
        connection.close()

    writer = threading.Thread(target=run)
    writer.start()
    try:
        assert written.wait(60)
        yield
    finally:
        may_commit.set()
        writer.join()


def test_only_the_block_that_was_written_is_read_again(cast):
    Patient.objects.update(age=30)
    assert reads_of_vectors(cast) == []
    coupling(OF_B).update(values={"cc_lr": 3})
    [query] = reads_of_vectors(cast)
    assert f"[{OF_B}]" in query
    assert shown(cast) == [1, 3]


def test_every_field_of_a_vector_counts(cast):
    coupling(OF_A).update(values={"cc_lr": 5})
    assert shown(cast) == [5, 2]
    connection.cursor().execute("""UPDATE recordings_featurevector SET "values" = '{"cc_lr": 6}'""")
    assert shown(cast) == [6, 6]
    coupling(OF_A).update(method=current_methods(cast.study)["field"])
    assert shown(cast) == [STALE_REASON, 6]

    assert built(cast, ["cc_lr", FLAGGED]).table.values[FLAGGED][1] == 0
    coupling(OF_B).update(warnings=["Bridged electrodes."])
    assert built(cast, ["cc_lr", FLAGGED]).table.values[FLAGGED][1] == 1


def test_a_new_reason_for_a_missing_value_counts(cast):
    feature = next(each for own in FEATURE_SETS.values() for each in own.features if each.model_fill)
    assert built(cast, [feature.name]).table.zero_in_models[feature.name].tolist() == [False, False]
    FeatureVector.objects.filter(epoch=OF_B).update(missing={feature.name: feature.model_fill[0]})
    assert built(cast, [feature.name]).table.zero_in_models[feature.name].tolist() == [False, True]


@pytest.mark.parametrize("ignore_conflicts", [False, True])
def test_a_vector_that_is_deleted_and_stored_again_under_its_key_counts(cast, ignore_conflicts):
    vector = coupling(OF_A).get()
    coupling(OF_A).delete()
    assert shown(cast) == [LACKING, 2]
    vector.values = {"cc_lr": 7}
    FeatureVector.objects.bulk_create([vector], ignore_conflicts=ignore_conflicts)
    assert shown(cast) == [7, 2]


def test_a_vector_that_an_insert_overwrites_counts(cast):
    vector = FeatureVector(
        epoch_id=OF_A, feature_set="coupling", method=coupling(OF_A).get().method, values={"cc_lr": 8}
    )
    FeatureVector.objects.bulk_create(
        [vector], update_conflicts=True, unique_fields=["epoch", "feature_set"], update_fields=["values"]
    )
    assert shown(cast) == [8, 2]


def test_a_vector_that_moves_counts_for_both_epochs(cast):
    coupling(OF_B).delete()
    assert shown(cast) == [1, LACKING]
    coupling(OF_A).update(epoch=OF_B)
    assert shown(cast) == [LACKING, 1]


def test_whose_epoch_stands_for_whom_is_never_remembered(cast):
    assert shown(cast, user=cast.coordinator_b) == [2]
    Epoch.objects.filter(pk=OF_A).update(stale=True)
    assert shown(cast) == [STALE_REASON, 2]
    Epoch.objects.filter(pk=OF_A).update(stale=False, centre_hours=24.2)
    add_epoch(cast.patient_a, 24, {"cc_lr": 4}, pk=OF_B + EPOCHS_IN_BLOCK)
    assert shown(cast) == [4, 2]
    Recording.objects.filter(epochs=OF_B + EPOCHS_IN_BLOCK).update(patient=cast.patient_b)
    Recording.objects.filter(epochs=OF_B).update(state="withdrawn")
    assert shown(cast) == [1, 4]
    erase(cast.access(cast.admin), cast.patient_a)
    assert shown(cast) == [4]


def test_other_settings_make_remembered_values_stale(cast):
    feature_settings.change_settings(cast.access(cast.admin), "coupling", {"lag_samples": 12})
    assert shown(cast) == [STALE_REASON, STALE_REASON]


def test_values_at_electrodes_are_never_remembered(cast):
    vector = FeatureVector.objects.get(epoch=OF_A, feature_set="field")
    ElectrodeValues.objects.create(vector=vector, values={"power_alpha.O1": 1})
    assert shown(cast, "power_alpha.O1")[0] == 1
    ElectrodeValues.objects.update(values={"power_alpha.O1": 9})
    assert shown(cast, "power_alpha.O1")[0] == 9


def test_changing_a_table_leaves_what_is_remembered_alone(cast):
    built(cast).table.values["cc_lr"][:] = np.nan
    assert shown(cast) == [1, 2]


def test_a_write_counts_from_its_commit_and_not_at_all_if_it_is_undone(cast):
    with uncommitted(lambda: coupling(OF_A).update(values={"cc_lr": 3})):
        assert shown(cast) == [1, 2]
    assert shown(cast) == [3, 2]
    with transaction.atomic():
        coupling(OF_A).update(values={"cc_lr": 4})
        assert shown(cast) == [4, 2]
        transaction.set_rollback(True)
    assert shown(cast) == [3, 2]


def test_a_write_just_after_the_vectors_were_read_counts_the_next_time(cast):
    def write_after_reading(execute, sql, *arguments):
        result = execute(sql, *arguments)
        if 'FROM "recordings_featurevector"' in sql:
            with uncommitted(lambda: coupling(OF_A).update(values={"cc_lr": 4})):
                pass
        return result

    coupling(OF_A).update(values={"cc_lr": 3})
    with connection.execute_wrapper(write_after_reading):
        assert shown(cast) == [3, 2]
    assert shown(cast) == [4, 2]


@only_postgresql
def test_writers_to_one_block_do_not_wait_and_each_counts(cast):
    with uncommitted(lambda: coupling(OF_A).update(values={"cc_lr": 3})):
        FeatureVector.objects.filter(epoch=OF_A, feature_set="field").update(values={"power_alpha": 5})
        assert shown(cast) == [1, 2]
        assert shown(cast, "power_alpha")[0] == 5
    assert shown(cast) == [3, 2]
    coupling(OF_A).update(values={"cc_lr": 4})
    assert len(vector_marks.current_marks()[OF_A // EPOCHS_IN_BLOCK]) == 1


@only_postgresql
def test_emptying_the_table_counts(cast):
    connection.cursor().execute("TRUNCATE recordings_featurevector CASCADE")
    assert shown(cast) == [LACKING, LACKING]


def test_nothing_is_remembered_while_a_trigger_is_missing(cast):
    of_table = " ON recordings_featurevector" if connection.vendor == "postgresql" else ""
    connection.cursor().execute(f"DROP TRIGGER mark_vectors_update{of_table}")
    try:
        coupling(OF_A).update(values={"cc_lr": 3})
        assert shown(cast) == [3, 2]
    finally:
        revision.watch()


def test_a_write_during_a_migration_counts_and_vectors_are_remembered_again_after_it(cast):
    revision.stop_watching()
    try:
        coupling(OF_A).update(values={"cc_lr": 3})
    finally:
        revision.watch()
    assert shown(cast) == [3, 2]
    assert reads_of_vectors(cast) == []
