"""A patient's history, read from the audit log."""

from dataclasses import dataclass
from datetime import datetime

from django.db.models import QuerySet

from cohort.patients.fields import TEXT, Field, fields_of
from cohort.patients.models import Patient
from cohort.studies.models import AuditEntry

ACTIONS = {
    "patient.enrol": "Enrolled",
    "patient.change": "Changed",
    "patient.lock": "Locked",
    "patient.unlock": "Unlocked",
    "outcome.record": "Outcome recorded",
    "outcome.change": "Outcome changed",
}


@dataclass(frozen=True)
class Event:
    at: datetime
    actor: str
    action: str
    source: str
    changes: list[tuple[str, str, str]]  # label, old, new
    reason: str


def _entries(patient: Patient) -> QuerySet[AuditEntry]:
    return AuditEntry.objects.filter(action__in=ACTIONS, study=patient.study_id, pseudonym=patient.pseudonym)


def history_of(patient: Patient) -> list[Event]:
    """Newest first, on the centre's clock. It holds dates and free text, so only for those who see identifiers."""
    fields, events = fields_of(patient.study), []
    for entry in _entries(patient):
        shown = [field for key, field in fields.items() if key in entry.changes]
        shown += [Field(key, key, TEXT) for key in entry.changes if key not in fields]  # variables since removed
        changes = [(each.label, *map(each.show, entry.changes[each.key])) for each in shown]
        at = entry.at.astimezone(patient.centre.zone).replace(tzinfo=None)
        events.append(Event(at, entry.actor, ACTIONS[entry.action], entry.target, changes, entry.reason))  # type: ignore[arg-type]
    return events


def last_to_change(patient: Patient, key: str) -> str:
    return _entries(patient).filter(changes__has_key=key).values_list("actor", flat=True).first() or "someone"
