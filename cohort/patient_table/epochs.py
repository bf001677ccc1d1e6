"""Reading hourly features. Only values of a current epoch, computed by the study's current method, are ever read."""

from collections import Counter
from collections.abc import Collection, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from django.db.models import Case, F, FilteredRelation, FloatField, Q, QuerySet, Value, When, Window
from django.db.models.functions import Abs, Cast, NullIf, RowNumber
from numpy.typing import NDArray

from analysis.patient_table import Floats
from cohort.common.plain_rows import listed_keys, plain_rows
from cohort.patient_table.catalogue import CLEAN_PERCENT, ELECTRODES_KEPT, EPOCH_HOURS, FLAGGED, Catalogue
from cohort.patient_table.epoch_quality import MEASURED, REDUCED_MONTAGE
from cohort.patient_table.json_text import as_text, from_json
from cohort.patient_table.remembered_vectors import current_vectors
from cohort.patient_table.timing import Timing
from cohort.patient_table.vectors import Wanted
from cohort.recordings.models import FULL_MONTAGE, Epoch, Recording

# LACKING: it was computed before one of the sets existed. ABSENT: the patient has no epoch at that time.
USABLE, STALE, UNUSABLE, FAILED, LACKING, ABSENT = range(6)
# Each hour's epoch lies within about half an hour of it, so none can be nearer than one that is this near.
SURELY_NEAREST_H = 0.25
AFTER_ONSET = Q(hour__gte=0)
# The columns that describe an epoch, as the database gives them.
_ABOUT = {
    EPOCH_HOURS: Case(When(timed=True, then="centre_hours")),
    CLEAN_PERCENT: Cast("clean_segments", FloatField()) * 100 / NullIf("segments", 0),
    ELECTRODES_KEPT: F("kept_electrodes"),
    REDUCED_MONTAGE: Case(When(montage=FULL_MONTAGE, then=0), default=1),
    **{column.name: F(field) for field, column in MEASURED.items()},
}


@dataclass
class Chosen:
    """Each patient's epoch, in the order of the patients. Only a usable one has values."""

    states: NDArray[np.int64]
    values: dict[str, Floats]  # By the declared name. `EPOCH_HOURS` and `FLAGGED` are always among them.
    missing: dict[int, dict[str, str]]  # By the patient's place: why some features have no value.


def _with_states(catalogue: Catalogue) -> QuerySet[Any]:
    """`place` is the hour at which an epoch stands."""
    current = Q(stale=False, method=catalogue.methods["screening"].key)
    usable = current & Q(reason="")
    return Epoch.objects.annotate(
        state=Case(
            When(usable, then=USABLE),
            When(current, then=UNUSABLE),
            When(failure="", then=STALE),
            default=FAILED,
        ),
        place=Case(When(usable, then="centre_hours"), default="hour", output_field=FloatField()),
    )


def _in_scope(catalogue: Catalogue, hours: Q = AFTER_ONSET) -> QuerySet[Any]:
    """`hours` is the only condition on the hour: given two, SQLite may search its index by the wider."""
    accepted = Q(study=catalogue.study, recording__state__in=Recording.ACCEPTED_STATES)
    return catalogue.access.scope(_with_states(catalogue).filter(hours, accepted))


def epochs_in_scope(catalogue: Catalogue, sets: Collection[str]) -> QuerySet[Any]:
    """Each with its `state`, and with a row for each current `vector` of these sets."""
    keys = [catalogue.methods[name].key for name in sets] or [""]
    return _in_scope(catalogue).annotate(vector=FilteredRelation("vectors", condition=Q(vectors__method__in=keys)))


def chosen_epochs(
    catalogue: Catalogue, patients: Sequence[int], names: Collection[str], features: Wanted, timing: Timing
) -> Chosen:
    """`names` are the columns that are wanted besides the features.

    An epoch that waits to be computed keeps its place, so that no neighbour stands in for it.
    """
    about = {name: value for name, value in _ABOUT.items() if name in names or name == EPOCH_HOURS}
    best = _best_epochs(catalogue, timing, ["pk", "state", *about.values()])
    absent = (0, ABSENT, *[None] * len(about))
    rows = np.array([best.get(patient, absent) for patient in patients], dtype=float)
    epoch_keys, states, *described = rows.reshape(len(patients), len(absent)).T.copy()

    values = dict(zip(about, described, strict=True)) | {FLAGGED: np.zeros(len(patients))}
    chosen = Chosen(states.astype(int), values, {})
    if features.sets:
        _add_features(chosen, epoch_keys.astype(int), features, purpose=(catalogue.study.pk, timing))
    is_usable = chosen.states == USABLE
    for column in chosen.values.values():
        column[~is_usable] = np.nan
    return chosen


def _best_epochs(catalogue: Catalogue, timing: Timing, fields: list[Any]) -> dict[int, Sequence[Any]]:
    """These fields, by the patient's key. Most patients have one epoch on the very hour, and need none ranked."""
    if timing.hour is None:
        return _best_among(catalogue, _in_scope(catalogue), timing, fields)
    first_h, last_h = timing.window
    in_window = Q(timed=True, hour__gte=max(0, first_h), hour__lte=last_h)
    if not timing.is_nearest or timing.hour % 1 or timing.hour < 0:
        return _best_among(catalogue, _in_scope(catalogue, in_window), timing, fields)

    # These come from an index. Joined to the epochs, each recording's long row would be read.
    accepted = catalogue.access.scope(Recording.objects.filter(state__in=Recording.ACCEPTED_STATES))
    patient_of = dict(plain_rows(accepted, "pk", "patient"))
    best = _only_one_on_the_hour(catalogue, timing.hour, patient_of, fields)
    if others := [recording for recording, patient in patient_of.items() if patient not in best]:
        of_others = _with_states(catalogue).filter(in_window, recording__in=listed_keys(others))
        best |= _best_among(catalogue, of_others, timing, fields)
    return best


def _only_one_on_the_hour(
    catalogue: Catalogue, hour: float, patient_of: dict[int, int], fields: list[Any]
) -> dict[int, Sequence[Any]]:
    """Among the recordings in `patient_of`. A patient with several such epochs is left out."""
    near = (hour - SURELY_NEAREST_H, hour + SURELY_NEAREST_H)
    epochs = _with_states(catalogue).filter(study=catalogue.study, timed=True, hour=hour)
    epochs = epochs.filter(state__in=[USABLE, STALE], place__range=near)
    rows = [row for row in plain_rows(epochs, "recording", *fields) if row[0] in patient_of]
    counts = Counter(patient_of[row[0]] for row in rows)
    return {patient: row[1:] for row in rows if counts[patient := patient_of[row[0]]] == 1}


def _best_first(timing: Timing) -> list[Any]:
    order: list[Any] = [Case(When(state__in=[USABLE, STALE], then=0), default=1)]
    if timing.hour is None:
        order.append(F("timed").desc())
        order.append(Case(When(timed=False, then="recording__started_at")).asc(nulls_last=True))
    elif timing.is_nearest:
        order.append(Abs(F("place") - Value(float(timing.hour))))
    return [*order, "place", F("clean_segments").desc(), "recording_id"]


def _best_among(
    catalogue: Catalogue, candidates: QuerySet[Any], timing: Timing, fields: list[Any]
) -> dict[int, Sequence[Any]]:
    """The database ranks them, since a patient can have many."""
    rank = Window(RowNumber(), partition_by="recording__patient_id", order_by=_best_first(timing))
    best = candidates.annotate(rank=rank).filter(rank=1)
    rows = plain_rows(_with_states(catalogue).filter(pk__in=best.values("pk")), "recording__patient_id", *fields)
    return {row[0]: row[1:] for row in rows}


def _add_features(chosen: Chosen, epoch_keys: NDArray[np.int64], wanted: Wanted, *, purpose: Hashable) -> None:
    """An epoch without current values of every set is no longer usable."""
    places = np.flatnonzero(chosen.states == USABLE)
    found = current_vectors(epoch_keys[places], wanted, purpose=purpose)

    matrix = np.full((len(wanted.names), len(epoch_keys)), np.nan)
    matrix[:, places] = found.values.T
    chosen.values |= dict(zip(wanted.names, matrix, strict=True))
    chosen.values[FLAGGED][places] = found.is_flagged
    faults = [found.current < found.stored, found.stored < len(wanted.sets)]
    chosen.states[places] = np.select(faults, [STALE, LACKING], USABLE)
    has_reasons = found.missing.astype(bool) & (chosen.states[places] == USABLE)
    chosen.missing = dict(zip(places[has_reasons].tolist(), found.missing[has_reasons], strict=True))


def hourly_values(
    catalogue: Catalogue, sets: Collection[str], last_hour: int, quality: Q, *, electrodes: bool
) -> Iterator[tuple[int, int, dict[str, float]]]:
    """(patient key, hour, some of its values), in one query. Of two recordings' epochs, that nearer the hour counts."""
    epochs = epochs_in_scope(catalogue, sets).filter(quality, timed=True, hour__lte=last_hour, state=USABLE)
    off_the_hour = Abs(F("centre_hours") - F("hour"))
    epochs = epochs.order_by("recording__patient_id", "hour", off_the_hour, "-clean_segments", "recording_id")
    fields = ["vector__values", *(["vector__electrodes__values"] if electrodes else [])]
    rows = epochs.values_list("recording__patient_id", "hour", "pk", *(as_text(name) for name in fields))
    slot = None
    taken = None
    for patient, hour, pk, *vectors in rows.iterator(chunk_size=5000):
        if (patient, hour) != slot:
            slot = (patient, hour)
            taken = pk
        if pk == taken:
            yield from ((patient, hour, from_json(values)) for values in vectors if values)
