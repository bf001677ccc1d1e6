"""A patient's record: a flat dict by field key, with no entry for what is not known. Dates and times are ISO text."""

from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, date, datetime
from itertools import combinations
from typing import Any
from zoneinfo import ZoneInfo

from django.utils import timezone

from analysis.errors import InputError
from cohort.patients.fields import BASICS, LOST, OUTCOME_KEYS, Field, date_key, score_key
from cohort.patients.models import Outcome, Patient
from cohort.patients.preset import WITHDRAWAL, WITHDRAWAL_HOURS
from cohort.studies.models import Visit

Record = dict[str, Any]

VISITS: dict[str, str] = {visit.value: visit.label.lower() for visit in Visit}
EARLIEST_DAY = "1950"
NOT_VARIABLES = OUTCOME_KEYS | {field.key for field in BASICS}


class RepeatedClockTime(InputError):
    """The clocks went back, so they showed this time twice."""


def record_of(patient: Patient, outcomes: Iterable[Outcome] | None = None) -> Record:
    onset = patient.onset_at.astimezone(patient.centre.zone) if patient.onset_at else patient.onset_date
    record = {
        "local_id": patient.local_id,
        "age": patient.age,
        "sex": patient.sex,
        "aetiology": patient.aetiology,
        "onset": onset,
        **patient.values,
    }
    for outcome in patient.outcomes.all() if outcomes is None else outcomes:
        record[score_key(outcome.visit)] = LOST if outcome.lost_to_follow_up else outcome.score
        record[date_key(outcome.visit)] = outcome.assessed_on
    return updated({}, record)


def updated(record: Record, changes: Mapping[str, Any]) -> Record:
    """None or "" clears a field."""
    merged = {**record, **changes}
    return {
        key: value.isoformat() if isinstance(value, date) else value
        for key, value in merged.items()
        if value is not None and value != ""
    }


def fill(patient: Patient, record: Record) -> None:
    """The reverse of `record_of`, but for the outcomes."""
    onset = record.get("onset", "")
    patient.local_id, patient.age = record["local_id"], record.get("age")
    patient.sex, patient.aetiology = record.get("sex", ""), record.get("aetiology", "")
    patient.onset_at = datetime.fromisoformat(onset).astimezone(UTC) if onset[10:] else None
    patient.onset_date = date.fromisoformat(onset) if len(onset) == 10 else None
    patient.values = {key: value for key, value in record.items() if key not in NOT_VARIABLES}


def outcome_in(record: Record, patient: Patient, visit: str) -> Outcome | None:
    score, day = record.get(score_key(visit)), record.get(date_key(visit))
    if score is None and day is None:
        return None
    return Outcome(
        patient_id=patient.pk,
        visit=visit,
        score=None if score == LOST else score,
        lost_to_follow_up=score == LOST,
        assessed_on=day and date.fromisoformat(day),
    )


def local_onset(onset: date, zone: ZoneInfo, *, stored: str = "", fold: int | None = None) -> str:
    """An onset as a record holds it. A clock time with no zone is the centre's; `fold` is 1 for its second showing."""
    if not isinstance(onset, datetime):
        return onset.isoformat()
    if onset.tzinfo:
        return onset.astimezone(UTC).astimezone(zone).isoformat()
    first, second = (onset.replace(tzinfo=zone, fold=each) for each in (0, 1))
    if first.timestamp() > second.timestamp():
        raise InputError(f"The clocks went forward in {zone.key} that night, so this time did not exist. Check it.")
    if first.timestamp() == second.timestamp() or fold is not None:
        return (second if fold else first).isoformat()
    if stored in (first.isoformat(), second.isoformat()):
        return stored
    raise RepeatedClockTime(
        f"The clocks went back in {zone.key} that night, so this time came twice. Write {first.isoformat()[-6:]} "
        f"after it for the first, or {second.isoformat()[-6:]} for the second."
    )


def faults(old: Record, new: Record, fields: Mapping[str, Field], death_score: int) -> list[tuple[str, str]]:
    """(field key, sentence) for each value that a change brings in and is invalid, or impossible beside the others."""
    changed = {key for key in old.keys() | new.keys() if old.get(key) != new.get(key)}
    found = [] if "local_id" in new else [("local_id", "A patient needs one.")]
    for key in [key for key in new if key in changed]:
        if fault := fields[key].fault(new[key]) if key in fields else "The study has no such variable.":
            found.append((key, fault))
    if found:
        return found
    for keys, sentence in _impossible(new, death_score):
        if blamed := [key for key in keys if key in changed]:
            found.append((blamed[0], sentence))
    return found


def _impossible(record: Record, death_score: int) -> Iterator[tuple[list[str], str]]:
    """Each contradiction, with the fields that take part in it."""
    now = timezone.now()
    latest_day = datetime.fromtimestamp(now.timestamp() + 14 * 3600, UTC).date().isoformat()  # anywhere on Earth
    onset = record.get("onset", "")
    if onset[:10] > latest_day or (onset[10:] and datetime.fromisoformat(onset) > now):
        yield ["onset"], "The onset lies in the future."
    if onset and onset < EARLIEST_DAY:
        yield ["onset"], f"The onset lies before {EARLIEST_DAY}. Check the year."
    if WITHDRAWAL_HOURS in record and record.get(WITHDRAWAL) is False:
        yield [WITHDRAWAL_HOURS, WITHDRAWAL], "There is a time of withdrawal, but life support was not withdrawn."

    days = {visit: record[date_key(visit)] for visit in VISITS if date_key(visit) in record}
    for visit, day in days.items():
        if day > latest_day:
            yield [date_key(visit)], f"The visit at {VISITS[visit]} lies in the future."
        if day < max(onset[:10], EARLIEST_DAY):
            yield [date_key(visit), "onset"], f"The visit at {VISITS[visit]} lies before the onset."

    scores = {visit: record[score_key(visit)] for visit in VISITS if record.get(score_key(visit), LOST) != LOST}
    for first, second in combinations(scores, 2):
        keys = [score_key(second), score_key(first), date_key(second), date_key(first)]
        if first in days and second in days and days[first] > days[second]:
            if scores[second] == death_score != scores[first]:  # the date that goes with a death is the death's
                yield keys, f"The patient is recorded as alive at {VISITS[first]}, after the date of death."
                continue
            if first == Visit.DISCHARGE:  # a long stay can outlast a follow-up visit
                first, second = second, first
            elif scores[second] != death_score:
                yield keys[2:], f"The visit at {VISITS[second]} is dated before the one at {VISITS[first]}."
        if scores[first] == death_score != scores[second]:
            yield keys, f"The patient is recorded as dead at {VISITS[first]}, but alive at {VISITS[second]}."
