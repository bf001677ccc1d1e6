"""Clinical values at an analysis's time: the latest timed value, or else the untimed one."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from django.db.models import Exists, OuterRef, Subquery

from analysis.patient_table import Column, Floats, Mask
from analysis.report.cells import listed
from cohort.patient_table.catalogue import Catalogue
from cohort.patient_table.patient_records import PatientRecords
from cohort.patient_table.timing import Timing
from cohort.patients.measurements import MAX_HOUR
from cohort.patients.models import Aetiology, Measurement, Patient, Sex
from cohort.patients.preset import WITHDRAWAL, WITHDRAWAL_HOURS
from cohort.patients.timed_values import Series, timed_values

_STORED_LEVELS = {"sex": Sex.values, "aetiology": Aetiology.values}
# A "no" at some hour does not undo a withdrawal that was recorded with no time. Of two times, the earlier holds.
_JOINED = {WITHDRAWAL: np.fmax, WITHDRAWAL_HOURS: np.fmin}

EegHours = Mapping[int, float]  # By patient key: the hour of the epoch that stands for them, if it is known.


@dataclass
class ClinicalValues:
    values: dict[str, Floats] = field(default_factory=dict)
    untimed: dict[str, Mask] = field(default_factory=dict)
    methods: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Choice:
    """Which of a patient's timed values stands for them."""

    timing: Timing
    eeg_hours: EegHours | None

    @property
    def at_each_eeg(self) -> bool:
        return self.eeg_hours is not None and not self.timing.is_nearest

    @property
    def window(self) -> tuple[float, float]:
        """The hours that can matter to any patient."""
        if self.timing.is_nearest:
            return self.looking_back_from(self.timing.hour)
        if self.eeg_hours is not None:
            hours = list(self.eeg_hours.values()) or [0]
            return self.looking_back_from(min(hours))[0], max(hours)
        return (0, MAX_HOUR) if self.timing.hour is None else self.timing.window

    def looking_back_from(self, hour: Any) -> tuple[float, float]:
        # Rounded like stored hours, so that a value at the very start of the look-back counts.
        return round(hour - self.timing.look_back_h, 6), hour

    def value_at_eeg(self, patient: int, series: Series) -> Any:
        hour = (self.eeg_hours or {}).get(patient)
        if hour is None:
            return None
        first, last = self.looking_back_from(hour)
        return next((value for at, value in reversed(series) if first <= at <= last), None)

    @property
    def in_words(self) -> str:
        within = f"and no more than {self.timing.look_back_h:g} h earlier"
        if self.timing.is_nearest:
            return f"their latest value at or before {self.timing.hour:g} h after onset, {within}"
        if self.at_each_eeg:
            return f"their latest value at or before their epoch, {within}"
        return self.timing.choice_of("values")


def clinical_values(
    catalogue: Catalogue,
    columns: Sequence[Column],
    patients: PatientRecords,
    timing: Timing,
    eeg_hours: EegHours | None = None,
) -> ClinicalValues:
    """In the order of `patients`. `eeg_hours` sets each patient's time where the analysis has no single hour."""
    has_times = catalogue.timed_variables if timing.reads_timed_values else set()
    timed = [column for column in columns if column.source == "clinical" and column.name in has_times]
    choice = _Choice(timing, eeg_hours)
    chosen = {column.name: _chosen_values(catalogue, column, choice) for column in timed}
    chosen |= _final_values(catalogue, {column.name for column in columns if column.source == "outcome"}, has_times)
    recorded = set(patients.basics).union(*patients.variables)

    found = ClinicalValues()
    for column in columns:
        # An untimed value may have been written down at any time, so a horizon cannot trust it.
        counts = not timing.by_horizon or column.source == "outcome" or catalogue.is_known_on_admission(column.name)
        if counts and column.name in recorded:
            values = _as_numbers(column, patients.untimed_values(column.name))
        else:
            values = np.full(len(patients), np.nan)
        if column.name in chosen:
            own = chosen[column.name]
            timed_ones = _as_numbers(column, [own.get(key) for key in patients.keys])
            has_timed = np.array([key in own for key in patients.keys], dtype=bool)
            if column.source == "clinical":
                found.untimed[column.name] = ~has_timed & ~np.isnan(values)
            if column.name in _JOINED:
                values = _JOINED[column.name](timed_ones, values)
            else:
                values = np.where(has_timed, timed_ones, values)
        found.values[column.name] = values

    if labels := [f"“{column.label}”" for column in timed]:
        found.methods.append(f"For {listed(labels)}, each patient gave {choice.in_words}.")
    if timing.by_horizon and any(column.source == "clinical" for column in columns):
        found.methods.append("A clinical value with no time counted only if its variable is known on admission.")
    return found


def _chosen_values(catalogue: Catalogue, column: Column, choice: _Choice) -> dict[int, Any]:
    """By each patient who has timed values of the variable: the one that counts, or None if none does."""
    own = Measurement.objects.filter(patient=OuterRef("pk"), variable=catalogue.variables[column.name])
    if choice.timing.by_horizon:
        # What is measured after a horizon must not even decide whether the untimed value counts.
        own = own.filter(hour__lte=choice.timing.hour)
    having = catalogue.access.scope(Patient.objects.filter(Exists(own)))

    if choice.at_each_eeg:
        chosen = dict.fromkeys(having.values_list("pk", flat=True))
        for patient, by_name in timed_values(catalogue.access, [column.name], between=choice.window).items():
            chosen[patient] = choice.value_at_eeg(patient, by_name[column.name])
        return chosen

    # The hours are the same for everyone, so the database picks one value and the others are never read.
    in_order = own.filter(hour__range=choice.window).order_by("-hour" if choice.timing.is_nearest else "hour", "-pk")
    value = in_order.values("category" if column.kind == "category" else "number")[:1]
    return dict(having.values_list("pk", Subquery(value)))


def _final_values(catalogue: Catalogue, names: set[str], has_times: set[str]) -> dict[str, dict[int, Any]]:
    """By variable, then by patient. What follows the outcome is never a predictor, and counts whenever it happened."""
    read = (names | {WITHDRAWAL} if WITHDRAWAL_HOURS in names else names) & has_times
    if not read:
        return {}
    final: dict[str, dict[int, Any]] = defaultdict(dict)
    for patient, by_name in timed_values(catalogue.access, read).items():
        for name, series in by_name.items():
            final[name][patient] = series[-1][1]
        if withdrawn_at := [hour for hour, is_withdrawn in by_name.get(WITHDRAWAL, ()) if is_withdrawn]:
            final[WITHDRAWAL][patient] = True
            final[WITHDRAWAL_HOURS].setdefault(patient, withdrawn_at[0])
    return final


def _as_numbers(column: Column, stored: Sequence[Any]) -> Floats:
    if column.kind == "category":
        levels = _STORED_LEVELS.get(column.name, column.levels)
        codes = {level: code for code, level in enumerate(levels)}
        stored = [codes.get(value) for value in stored]
    return np.array(stored, dtype=float)
