"""Reading what is not an hourly feature: reactivity, visual reads and outside features."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from math import floor
from typing import Any

from django.db.models import Q

from cohort.common.plain_rows import plain_rows
from cohort.patient_table.catalogue import Catalogue
from cohort.patient_table.column_source import STALE_REASON, ColumnSource, SourceValues
from cohort.patient_table.json_text import as_text, from_json
from cohort.patient_table.timing import Timing
from cohort.patients.models import OutsideFeatures
from cohort.recordings.models import Reactivity, Recording
from cohort.visual_reading.variables import COLUMNS, consensus_variables

Values = dict[str, float]

# An hour's epoch may lie this far from the hour, so stimuli and reads get the same room.
SLACK_H = 0.5
_OF_A_VALID_TRIAL = '"reactivity_'  # In JSON, the start of the name of a mean ratio.


def read_reactivity(catalogue: Catalogue, names: list[str], timing: Timing) -> SourceValues:
    tested = _reactivity(catalogue, timing)
    return SourceValues(
        tested,
        methods=[f"Reactivity pooled the valid trials in {timing.choice_of('recordings with stimuli')}."],
        lacking={patient: STALE_REASON for patient, values in tested.items() if values is None},
        needs="valid stimulus",
        having=tested,
        sets=["reactivity"],
    )


def _reactivity(catalogue: Catalogue, timing: Timing) -> dict[int, Values | None]:
    """By patient key: the values of the recording whose stimuli fit the timing best, or None if they are stale."""
    rows = catalogue.access.scope(Reactivity.objects.filter(recording__state__in=Recording.ACCEPTED_STATES))
    current = Q(stale=False, method=catalogue.methods["reactivity"].key)
    fields = ("recording__patient", "recording", "first_hours", "last_hours", as_text("values"))
    found = [row for row in plain_rows(rows.filter(current), *fields) if _OF_A_VALID_TRIAL in row[-1]]
    # The stored times may be the stale part, so these are placed by their recording.
    waiting = Recording.objects.filter(reactivity__in=rows.exclude(current).filter(failure=""))
    for recording in waiting.select_related("patient").only("spans", "stated_hours", "started_at", "patient__onset_at"):
        first = recording.start_hours
        last = None if first is None else first + max((stop for _, stop in recording.spans), default=0) / 3600
        found.append((recording.patient_id, recording.pk, first, last, None))
    best: dict[int, tuple[tuple[float, ...], int, str | None]] = {}
    for patient, recording, first, last, values in found:
        rank = timing.rank(first, last, slack_h=SLACK_H)
        if rank and (patient not in best or (rank, recording) < best[patient][:2]):
            best[patient] = rank, recording, values
    return {patient: from_json(values) if values else None for patient, (_, _, values) in best.items()}


def _read_visual(catalogue: Catalogue, names: list[str], timing: Timing) -> SourceValues:
    if timing.hour is not None and timing.until_h is not None:
        reads = consensus_variables(catalogue.study, timing.hour - SLACK_H, until_hour=timing.until_h + SLACK_H)
    else:
        reads = consensus_variables(catalogue.study, timing.hour, timing.tolerance_h + SLACK_H)
    method = f"Visual scores were those of {timing.choice_of('EEGs read by two blind readers')}."
    return SourceValues(reads, methods=[method], needs="settled read", having=reads)


VISUAL_READING = ColumnSource("visual", "Visual reading", COLUMNS, _read_visual)


def read_outside(catalogue: Catalogue, names: list[str], timing: Timing) -> SourceValues:
    given = _outside(catalogue, names, timing)
    methods = ["Outside features were computed elsewhere and taken as given."]
    hourly = {name for name in names if catalogue.outside[name]}
    if not hourly:
        return SourceValues(given, methods)
    methods.append(f"Where given by hour, each patient gave {timing.choice_of('values')}.")
    having = [patient for patient, values in given.items() if hourly & values.keys()]
    return SourceValues(given, methods, needs="outside feature", having=having)


def _outside(catalogue: Catalogue, names: list[str], timing: Timing) -> dict[int, Values]:
    """Each feature from the row that fits the timing best. One given for the whole patient fills in for the rest."""
    rows = catalogue.access.scope(OutsideFeatures.objects.all())
    if timing.hour is not None:
        rows = rows.filter(Q(hour=None) | Q(hour__range=timing.window))
    best: dict[int, dict[str, tuple[tuple[float, ...], float]]] = defaultdict(dict)
    for patient, hour, values in rows.values_list("patient_id", "hour", "values").iterator():
        rank = timing.rank(hour, hour) or (1,)
        if hour is None and timing.hour is None:
            rank = (-1,)
        for name in names:
            if name in values and (name not in best[patient] or rank < best[patient][name][0]):
                best[patient][name] = rank, values[name]
    return {patient: {name: value for name, (_, value) in found.items()} for patient, found in best.items() if found}


def hourly_outside(catalogue: Catalogue, last_hour: int) -> Iterator[tuple[int, int, Values]]:
    """(patient key, whole hour, values). Of two rows for an hour, the nearer comes later."""
    rows = catalogue.access.scope(OutsideFeatures.objects.filter(hour__lt=last_hour + 0.5))
    timed: Iterable[Any] = rows.values_list("hour", "patient_id", "values")
    by_distance = sorted(timed, key=lambda row: (-_off(row[0]), -row[0]))
    return ((patient, floor(hour + 0.5), values) for hour, patient, values in by_distance)


def _off(hour: float) -> float:
    return abs(hour - floor(hour + 0.5))
