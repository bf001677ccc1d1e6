"""The one function that builds a patient table from the database. Its queries do not grow with the cohort."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import isnan, nan
from typing import Any

import numpy as np
from django.db.models import F, Q

from analysis.errors import InputError
from analysis.features.registry import Found, find_feature
from analysis.patient_table import Column, Floats, Mask, PatientTable, Texts, at_hour, declared_name
from cohort.patient_table import epochs, sources
from cohort.patient_table.catalogue import EPOCH_HOURS, Catalogue
from cohort.patient_table.clinical import EegHours, clinical_values
from cohort.patient_table.column_source import STALE_REASON, Read
from cohort.patient_table.eeg_methods import computed_with
from cohort.patient_table.patient_records import patients_in_order
from cohort.patient_table.registry import column_sources
from cohort.patient_table.timing import Timing
from cohort.patient_table.vectors import Wanted
from cohort.patients.outcomes import Endpoint
from cohort.recordings import hardware

OF_EPOCHS = ("eeg", "quality")
# These take what lies nearest to an hour, which may be after it.
NEAR_AN_HOUR = (*OF_EPOCHS, "reactivity", "reading", "outside")
_SIDES = {True: "test", False: "train", None: ""}


@dataclass(frozen=True)
class Course:
    """Features at every hour from 0 to `last_hour`, as the columns `name@hour`, from epochs of this quality."""

    names: Sequence[str]
    last_hour: int
    min_clean_percent: float = 0
    min_electrodes: int = 0


@dataclass(frozen=True)
class Built:
    """Every patient in scope, with none excluded."""

    table: PatientTable
    lacking: Texts  # Why a patient has no EEG for these columns, or "".
    feature_methods: dict[str, Any]  # {set or "screening": {version, settings}}


@dataclass
class _Draft:
    catalogue: Catalogue
    keys: Sequence[int]
    lacking: list[str]
    values: dict[str, Floats] = field(default_factory=dict)
    zero_in_models: dict[str, Mask] = field(default_factory=dict)
    sets: dict[str, None] = field(default_factory=dict)
    versions: dict[str, int] = field(default_factory=dict)
    methods: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)

    def fill(self, names: list[str], by_patient: Mapping[int, Mapping[str, Any] | None]) -> None:
        rows = [by_patient.get(key) or {} for key in self.keys]
        held = set().union(*rows)
        for name in names:
            stored_as = declared_name(name)
            self.values[name] = np.full(len(rows), np.nan)
            if stored_as in held:
                self.values[name][:] = [row.get(stored_as, nan) for row in rows]

    def lack(self, reasons: Iterable[str]) -> None:
        """A patient keeps their first reason."""
        self.lacking = [old or new for old, new in zip(self.lacking, reasons, strict=True)]


def build(
    catalogue: Catalogue,
    names: Sequence[str],
    timing: Timing = Timing(),  # noqa: B008
    *,
    is_test: Mapping[int, bool] | None = None,
    course: Course | None = None,
    endpoint: Endpoint | None = None,
) -> Built:
    """Stale values, and those of another version or other settings, count as absent.

    `is_test` gives the side of a split by the patient's key. `endpoint` is the study's own unless one is given.
    """
    endpoint = endpoint or Endpoint.of(catalogue.study)
    columns = {name: _column(catalogue, name, timing) for name in names}
    patients = patients_in_order(catalogue, endpoint)
    draft = _Draft(catalogue, patients.keys, [""] * len(patients))

    of_epochs = [name for name, column in columns.items() if column.source in OF_EPOCHS]
    eeg_hours = _add_epochs(draft, of_epochs, timing) if of_epochs else None
    _add_sources(draft, columns, timing, needed=not of_epochs)
    clinical_columns = [column for column in columns.values() if column.source in ("clinical", "outcome")]
    clinical = clinical_values(catalogue, clinical_columns, patients, timing, eeg_hours)
    draft.values |= clinical.values
    draft.methods += clinical.methods
    _mind_own_times(draft, columns, timing)
    if course:
        columns |= _add_course(draft, course)

    sides = is_test or {}
    used = {name: catalogue.methods[name] for name in (["screening", *draft.sets] if draft.sets else [])}
    table = PatientTable(
        patients=_texts(patients.pseudonyms),
        centres=_texts(patients.centres),
        outcomes=_texts(patients.outcomes),
        sides=_texts([_SIDES[sides.get(key)] for key in draft.keys]),
        columns=columns,
        values={name: draft.values[name] for name in columns},
        zero_in_models=draft.zero_in_models,
        methods=(endpoint.description, *draft.methods, *computed_with(used)),
        cautions=tuple(dict.fromkeys(draft.cautions)),
        untimed=clinical.untimed,
        outcome_rule=endpoint.as_json(),
    )
    versions = {name: {"version": method.version, "settings": method.settings} for name, method in used.items()}
    versions |= {name: {"version": version, "settings": {}} for name, version in draft.versions.items()}
    return Built(table, _texts(draft.lacking), versions)


def _texts(texts: Sequence[str]) -> Texts:
    return np.array(texts, dtype=str)


def _column(catalogue: Catalogue, name: str, timing: Timing) -> Column:
    column = catalogue.column(name)
    if timing.by_horizon and column.source in NEAR_AN_HOUR:
        raise InputError(f"“{column.label}” is taken near an hour, and so may come from after the horizon.")
    return column if column.name == name else replace(column, name=name)


def _declarations(catalogue: Catalogue, names: Iterable[str]) -> dict[str, Found]:
    """Of the features computed here. One of the study's own with such a name is not among them."""
    computed = [name for name in names if catalogue.column(name).source == "eeg"]
    return {name: found for name in computed if (found := find_feature(declared_name(name)))}


def _add_epochs(draft: _Draft, names: list[str], timing: Timing) -> EegHours:
    declared = _declarations(draft.catalogue, names)
    sets = dict.fromkeys(found.set.name for found in declared.values())
    features = Wanted(
        names=tuple(dict.fromkeys(map(declared_name, declared))),
        sets=tuple(sets),
        methods=tuple(draft.catalogue.methods[name].key for name in sets),
        electrodes=any(found.electrode for found in declared.values()),
    )
    chosen = epochs.chosen_epochs(draft.catalogue, draft.keys, set(map(declared_name, names)), features, timing)
    draft.values |= {name: chosen.values[declared_name(name)] for name in names}
    for name, found in declared.items():
        if fill := found.feature.model_fill:
            stored_as = declared_name(name)
            places = [place for place, reasons in chosen.missing.items() if reasons.get(stored_as) == fill[0]]
            draft.zero_in_models[name] = np.isin(np.arange(len(draft.keys)), places)
    reasons = {
        epochs.USABLE: "",
        epochs.STALE: STALE_REASON,
        epochs.UNUSABLE: f"No clean epoch{timing.when}",
        epochs.LACKING: "Newer features not computed yet",
        epochs.FAILED: "Features could not be computed",
        epochs.ABSENT: f"No EEG{timing.when}",
    }
    draft.lack(reasons[state] for state in chosen.states.tolist())
    draft.sets |= {"screening": None, **sets}
    draft.cautions += hardware.cautions(draft.catalogue.access, features.names)
    draft.methods.append(f"Each patient gave one epoch: {timing.choice_of('clean hourly epochs')}.")
    hours = zip(draft.keys, chosen.values[EPOCH_HOURS].tolist(), strict=True)
    return {key: hour for key, hour in hours if not isnan(hour)}


def _readers() -> dict[str, Read]:
    """By the source of their columns."""
    declared = {source.columns[0].source: source.read for source in column_sources()}
    return {"reactivity": sources.read_reactivity, **declared, "outside": sources.read_outside}


def _add_sources(draft: _Draft, columns: Mapping[str, Column], timing: Timing, *, needed: bool) -> None:
    """If `needed`, as when no epoch is asked for, a patient must have something from a source that has a time."""
    needs = []
    covered: set[int] = set()
    for source, read in _readers().items():
        names = [name for name, column in columns.items() if column.source == source]
        if not names:
            continue
        found = read(draft.catalogue, [declared_name(name) for name in names], timing)
        draft.fill(names, found.by_patient)
        draft.lack(found.lacking.get(key, "") for key in draft.keys)
        draft.sets |= dict.fromkeys(found.sets)
        draft.versions |= found.versions
        draft.methods += found.methods
        draft.cautions += found.cautions
        if found.needs:
            needs.append(found.needs)
            covered.update(found.having)
    if needed and needs:
        reason = f"No {' or '.join(needs)}{timing.when}"
        draft.lack("" if key in covered else reason for key in draft.keys)


def _mind_own_times(draft: _Draft, columns: dict[str, Column], timing: Timing) -> None:
    """A column with a time of its own enters no horizon before it. Beside earlier EEG, it says that it is later."""
    has_eeg = any(
        column.source not in ("clinical", "outcome") and column.known_at_h is None for column in columns.values()
    )
    eeg_hour = timing.hour or 0
    for name, column in columns.items():
        if column.known_at_h is None or column.known_at_h <= eeg_hour:
            continue
        if timing.by_horizon:
            draft.values[name] = np.full(len(draft.keys), np.nan)
        elif has_eeg:
            columns[name] = replace(column, label=f"{column.label}, known later")
            draft.cautions.append(
                f"“{column.label}” is known only at {column.known_at_h:g} h after onset, which is later than the EEG "
                "beside it. It has had more to go on."
            )


def _add_course(draft: _Draft, course: Course) -> dict[str, Column]:
    catalogue = draft.catalogue
    hours = range(course.last_hour + 1)
    places = {key: place for place, key in enumerate(draft.keys)}
    grids = {name: np.full((len(hours), len(places)), np.nan) for name in course.names}

    def enter(names: Iterable[str], rows: Iterable[tuple[int, int, Mapping[str, float]]]) -> None:
        wanted = [(declared_name(name), grids[name]) for name in names]
        for key, hour, values in rows:
            if (place := places.get(key)) is not None:
                for stored_as, grid in wanted:
                    if stored_as in values:
                        grid[hour, place] = values[stored_as]

    declared = _declarations(catalogue, course.names)
    if sets := dict.fromkeys(found.set.name for found in declared.values()):
        quality = Q(kept_electrodes__gte=course.min_electrodes)
        quality &= Q(clean_segments__gte=F("segments") * float(course.min_clean_percent) / 100.0)
        electrodes = any(found.electrode for found in declared.values())
        enter(declared, epochs.hourly_values(catalogue, sets, course.last_hour, quality, electrodes=electrodes))
        draft.sets |= sets
        draft.cautions += hardware.cautions(catalogue.access, list(map(declared_name, declared)))
    if outside := [name for name in course.names if name not in declared]:
        enter(outside, sources.hourly_outside(catalogue, course.last_hour))
    covered = np.asarray(np.isfinite(list(grids.values())).any(axis=(0, 1)))
    draft.lack("" if has else f"No current value up to {course.last_hour} h" for has in covered)

    columns = {}
    for name, grid in grids.items():
        columns[name] = catalogue.column(name)
        draft.values[name] = np.full(len(places), np.nan)
        for hour in hours:
            columns[at_hour(name, hour)] = replace(columns[name], name=at_hour(name, hour), definition="")
            draft.values[at_hour(name, hour)] = grid[hour]
    return columns
