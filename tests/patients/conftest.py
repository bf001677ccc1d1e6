import pytest

from cohort.patients.importing.patients import import_patients
from cohort.patients.models import Patient
from cohort.patients.records import record_of


@pytest.fixture
def admin(cast):
    return cast.access(cast.admin)


@pytest.fixture
def coordinator(cast):
    """Of Alpha, in Zurich."""
    return cast.access(cast.coordinator_a)


@pytest.fixture
def load(coordinator):
    """Imports a table, as the coordinator of Alpha unless `by` says otherwise, and gives its plan."""

    def loaded(table, by=coordinator, **options):
        return import_patients(by, table if isinstance(table, bytes) else table.encode(), **options)

    return loaded


@pytest.fixture
def stored(db):
    """A patient's record as the database has it now, without the ID."""

    def record(local_id):
        found = record_of(Patient.objects.get(local_id=local_id))
        del found["local_id"]
        return found

    return record


@pytest.fixture
def file(tmp_path):
    def written(table, name="table.csv"):
        (tmp_path / name).write_bytes(table if isinstance(table, bytes) else table.encode())
        return tmp_path / name

    return written
