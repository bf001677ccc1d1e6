"""Columns that hold only what was known at a horizon, and the patients for whom the question had lapsed by then."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from analysis.errors import InputError
from analysis.features.registry import find_feature
from analysis.patient_table import WITHDRAWAL, Column, Floats, PatientTable, declared_name
from analysis.prediction.horizons import summaries
from analysis.prediction.horizons.summaries import END_UNTIMED, HOURS_RECORDED, summarise, summary_columns
from cohort.patient_table import hourly_series
from cohort.patient_table.building import NEAR_AN_HOUR, Built, build
from cohort.patient_table.catalogue import FLAGGED, SCORE, Catalogue
from cohort.patient_table.column_source import STALE_REASON
from cohort.patient_table.eeg_methods import computed_with
from cohort.patient_table.hourly_series import HourlySeries
from cohort.patient_table.patient_records import patients_in_order
from cohort.patient_table.timing import Timing
from cohort.patients.preset import WITHDRAWAL_HOURS
from cohort.patients.timed_values import hours_to_death
from cohort.recordings import hardware

_ABOUT_PATIENTS = (
    Column(HOURS_RECORDED, "Hours with a value", source="quality"),
    Column(END_UNTIMED, "Died or was withdrawn at an unknown time", kind="yes_no", source="outcome"),
)
METHODS = (
    "Each hourly feature entered as its last value, its mean and its least-squares slope, over the hours that had "
    "ended by the horizon. The number of those hours was not offered to the model. Patients who had died, may have "
    "died, or had had life support withdrawn by then were counted apart."
)


def is_hourly(catalogue: Catalogue, name: str) -> bool:
    source = catalogue.column(name).source
    return source == "eeg" or (source == "outside" and catalogue.outside[name])


def refuse_unknowable(catalogue: Catalogue, names: Iterable[str]) -> None:
    """Refuse a column of which nobody could tell whether it was known at a horizon."""
    for name in names:
        column = catalogue.column(name)
        if column.source in NEAR_AN_HOUR and not is_hourly(catalogue, name):
            raise InputError(f"“{column.label}” has no hourly values, so it cannot be taken up to a horizon.")
        if column.source == "clinical" and not catalogue.can_be_known_by(name, 0):
            raise InputError(
                f"“{column.label}” has no timed values, so it may have been known only after the horizon. "
                "Leave it out, or have an admin mark its variable as known on admission."
            )


def refuse_known_later(catalogue: Catalogue, names: Iterable[str], horizon_h: int) -> None:
    for column in map(catalogue.column, names):
        if column.known_at_h is not None and column.known_at_h > horizon_h:
            raise InputError(
                f"“{column.label}” is known only at {column.known_at_h:g} h, which is after {horizon_h} h. "
                "Leave it out, or choose a later hour."
            )


def require_same_patients(pseudonyms: list[str], table: PatientTable) -> None:
    """The columns come from several queries, and are joined by position."""
    if pseudonyms != table.patients.tolist():
        raise InputError("A patient was enrolled, moved or erased while the data were being read. Run it again.")


@dataclass
class _Summaries:
    """Of every patient at one horizon."""

    horizon_h: int
    n_patients: int
    values: dict[str, Floats] = field(default_factory=dict)
    stale: set[int] = field(default_factory=set)

    def column(self, name: str, *, blank: float = np.nan) -> Floats:
        if name not in self.values:
            self.values[name] = np.full(self.n_patients, blank)
        return self.values[name]

    def enter(self, place: int, names: Sequence[str], series: HourlySeries) -> None:
        # An epoch lies about its hour, so that of the horizon's own hour ends too late to be waited for.
        if series.stale_from_h < self.horizon_h:
            self.stale.add(place)
        if series.flagged_from_h <= self.horizon_h:
            self.column(FLAGGED, blank=0)[place] = 1
        counts = (series.ends_h <= self.horizon_h) & ~np.isnan(series.values).all(axis=1)
        if not counts.any():
            return
        recorded = self.column(HOURS_RECORDED, blank=0)
        recorded[place] = max(recorded[place], counts.sum())
        found = summarise(series.values[counts], series.times_h[counts, None])
        for summary, values in zip(summaries.SUMMARIES, found, strict=True):
            for name, value in zip(names, values.tolist(), strict=True):
                self.column(summaries.summary_name(name, summary))[place] = value


def at_horizons(
    catalogue: Catalogue, names: Sequence[str], horizons_h: Sequence[int], look_back_h: float
) -> dict[int, Built]:
    """A table of every patient for each horizon. An hourly feature is in it as its summaries, and not by its name."""
    refuse_unknowable(catalogue, names)
    hourly = [name for name in names if is_hourly(catalogue, name)]
    others = [name for name in names if name not in hourly]
    patients = patients_in_order(catalogue)
    keys = list(patients.keys)
    summarised = _summarise(catalogue, hourly, keys, horizons_h)
    deaths = hours_to_death(catalogue.access)
    death_range = np.array([deaths.get(key, (np.nan, np.nan)) for key in keys]).reshape(len(keys), 2)

    tables = {}
    for each in summarised:
        timing = Timing(each.horizon_h, look_back_h=look_back_h, by_horizon=True)
        built = build(catalogue, [*others, SCORE, WITHDRAWAL, WITHDRAWAL_HOURS], timing)
        require_same_patients(list(patients.pseudonyms), built.table)
        built = _with_summaries(catalogue, built, hourly, each)
        tables[each.horizon_h] = _counting_apart(catalogue, built, death_range, each.horizon_h)
    return tables


def _summarise(catalogue: Catalogue, names: list[str], keys: list[int], horizons_h: Sequence[int]) -> list[_Summaries]:
    places = {key: place for place, key in enumerate(keys)}
    summarised = [_Summaries(horizon_h, len(keys)) for horizon_h in horizons_h]
    outside = [name for name in names if catalogue.column(name).source == "outside"]
    computed = [name for name in names if name not in outside]
    readings = []
    if computed:
        features = [found for name in computed if (found := find_feature(declared_name(name)))]
        readings.append((computed, hourly_series.of_epochs(catalogue, features, max(horizons_h))))
    if outside:
        readings.append((outside, hourly_series.of_outside_features(catalogue, outside, max(horizons_h))))
    for read_names, patients_series in readings:
        for series in patients_series:
            if series.patient in places:
                for each in summarised:
                    each.enter(places[series.patient], read_names, series)
    return summarised


def _with_summaries(catalogue: Catalogue, built: Built, hourly: list[str], summarised: _Summaries) -> Built:
    recorded = summarised.column(HOURS_RECORDED, blank=0)
    columns = [*_ABOUT_PATIENTS, *(each for name in hourly for each in summary_columns(catalogue.column(name)))]
    if FLAGGED in summarised.values:
        columns.append(catalogue.column(FLAGGED))
    computed = [declared_name(name) for name in hourly if catalogue.column(name).source == "eeg"]
    sets = [found.set.name for name in computed if (found := find_feature(name))]
    used = {name: catalogue.methods[name] for name in (["screening", *sets] if sets else [])}
    table = replace(
        built.table,
        columns={**built.table.columns, **{column.name: column for column in columns}},
        values={**built.table.values, **{column.name: summarised.column(column.name) for column in columns}},
        methods=(*built.table.methods, METHODS, *computed_with(used)),
        cautions=(*built.table.cautions, *hardware.cautions(catalogue.access, computed)),
    )
    lacking = built.lacking.astype(object)
    if hourly:
        lacking[recorded == 0] = f"No hour ended by {summarised.horizon_h} h"
    lacking[list(summarised.stale)] = STALE_REASON
    versions = {name: {"version": method.version, "settings": method.settings} for name, method in used.items()}
    return Built(table, lacking.astype(str), built.feature_methods | versions)


def _counting_apart(catalogue: Catalogue, built: Built, death_range: Floats, horizon_h: int) -> Built:
    """`death_range` is each patient's earliest and latest possible hour of death.

    One who may have died by the horizon is set apart too: a model that foretells a death already past looks too good.
    """
    values = built.table.values
    earliest, latest = death_range.T
    lacking = built.lacking.astype(object)
    lacking[earliest < horizon_h] = f"{summaries.MAY_HAVE_DIED} by {horizon_h} h"
    lacking[latest <= horizon_h] = f"{summaries.DIED} by {horizon_h} h"
    lacking[values[WITHDRAWAL_HOURS] <= horizon_h] = f"{summaries.WITHDRAWN} by {horizon_h} h"

    withdrawn_untimed = (values[WITHDRAWAL] == 1) & np.isnan(values[WITHDRAWAL_HOURS])
    died_untimed = (values[SCORE] == catalogue.study.outcome_scale.death) & np.isnan(earliest)
    outlived_horizon = values[WITHDRAWAL_HOURS] > horizon_h
    end_untimed = withdrawn_untimed | (died_untimed & ~outlived_horizon)
    kept = [name for name in built.table.columns if name not in (SCORE, WITHDRAWAL, WITHDRAWAL_HOURS)]
    table = replace(
        built.table,
        columns={name: built.table.columns[name] for name in kept},
        values={name: values[name] for name in kept} | {END_UNTIMED: end_untimed.astype(float)},
    )
    return replace(built, table=table, lacking=lacking.astype(str))
