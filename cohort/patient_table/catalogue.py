"""Every column that a study's patient table can have."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from difflib import get_close_matches
from functools import cache, cached_property
from typing import Any

from django.db.models import Count, Exists, OuterRef

from analysis.errors import InputError
from analysis.features.registry import FEATURE_SETS, Found, find_feature
from analysis.patient_table import BUILT_IN_PREFIX, Column, declared_name
from cohort.patient_table import epoch_quality
from cohort.patient_table.json_text import Joined
from cohort.patient_table.registry import column_sources
from cohort.patients.models import Aetiology, Measurement, OutsideFeatures, Sex, Variable
from cohort.recordings import methods
from cohort.recordings.models import Epoch, Reactivity, Recording
from cohort.studies.access import Access

GROUP_PREFIX = "set:"
SCORE = "score"
EPOCH_HOURS = "epoch.hours"
CLEAN_PERCENT = "epoch.clean_percent"
ELECTRODES_KEPT = "epoch.electrodes"
FLAGGED = "epoch.flagged"
USUAL_HOUR = 24
FULL_SHARE = 0.6  # an hour is full with this share of the fullest hour's epochs

_BASICS = (
    Column("age", "Age", "years"),
    Column("sex", "Sex", kind="category", levels=tuple(Sex.labels)),
    Column("aetiology", "Aetiology", kind="category", levels=tuple(Aetiology.labels)),
)
_OF_EPOCH = (
    Column(EPOCH_HOURS, "Time of the epoch", "h", source="quality", definition="From the onset to its middle."),
    Column(CLEAN_PERCENT, "Clean segments", "%", source="quality", definition="Of the epoch's 10 s segments."),
    Column(ELECTRODES_KEPT, "Electrodes kept", source="quality", definition="Those that passed screening."),
    *epoch_quality.COLUMNS,
)
_FLAGGED = Column(FLAGGED, "Signal warning", kind="yes_no", source="quality", definition="On a set in this table.")


@dataclass(frozen=True)
class ColumnGroup:
    name: str
    label: str
    columns: tuple[Column, ...]

    @property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]


def _computed(name: str, found: Found) -> Column:
    feature = found.feature
    return Column(
        name,
        found.label,
        feature.unit,
        kind="yes_no" if feature.yes_no else "number",
        source="reactivity" if found.set.per_stimulus else "eeg",
        definition=feature.definition,
        log10=feature.log10,
    )


def _clinical(variable: Variable) -> Column:
    return Column(
        variable.key,
        variable.label,
        variable.unit,
        kind=variable.kind,  # type: ignore[arg-type]
        source="outcome" if variable.follows_outcome else "clinical",
        levels=tuple(variable.categories),
    )


_SETS = tuple(
    ColumnGroup(name, each.label, tuple(_computed(one.name, Found(each, one, None)) for one in each.features))
    for name, each in FEATURE_SETS.items()
)


def _starts_at(place: int, names: list[str], group: ColumnGroup) -> bool:
    return names[place : place + len(group.columns)] == group.names


@cache
def _built_in_columns() -> dict[str, Column]:
    """Without the features at single electrodes."""
    columns = [_FLAGGED, *_OF_EPOCH]
    columns += [column for group in _SETS for column in group.columns]
    columns += [column for source in column_sources() for column in source.columns]
    return {column.name: column for column in columns}


def is_built_in(name: str) -> bool:
    return name in _built_in_columns() or name in FEATURE_SETS or find_feature(name) is not None


class Catalogue:
    """It remembers what it reads, so make one for each request or job.

    A study's own variable or outside feature can only share its name with a column that a later release added. The
    name then stays the study's, and the built-in column is `builtin:name`.
    """

    def __init__(self, access: Access) -> None:
        self.access = access
        self.study = access.study

    @cached_property
    def methods(self) -> methods.Methods:
        return methods.current(self.study)

    @cached_property
    def outside(self) -> dict[str, bool]:
        """Each outside feature, and whether it was given by hour."""
        whole: set[str] = set()
        hourly: set[str] = set()
        for hour, values in self.access.scope(OutsideFeatures.objects.all()).values_list("hour", "values").iterator():
            (whole if hour is None else hourly).update(values)
        return {name: name in hourly for name in sorted(whole | hourly)}

    @cached_property
    def variables(self) -> dict[str, Any]:
        """By key. Each is a `Variable` that also says whether it `is_timed` for anyone."""
        is_timed = Exists(Measurement.objects.filter(variable=OuterRef("pk")))
        return {variable.key: variable for variable in self.study.variables.annotate(is_timed=is_timed)}

    @cached_property
    def timed_variables(self) -> set[str]:
        return {key for key, variable in self.variables.items() if variable.is_timed}

    def is_known_on_admission(self, name: str) -> bool:
        if name in self.variables:
            return bool(self.variables[name].known_on_admission)
        return any(column.name == name for column in _BASICS)

    def can_be_known_by(self, name: str, hour: float) -> bool:
        """Whether a clinical column, or one with a time of its own, can have values in an analysis by horizon."""
        column = self.column(name)
        if column.known_at_h is not None:
            return column.known_at_h <= hour
        return column.source == "clinical" and (name in self.timed_variables or self.is_known_on_admission(name))

    def name_of_built_in(self, name: str) -> str:
        """What a built-in column is called in this study."""
        return BUILT_IN_PREFIX + name if name in self.variables or name in self.outside else name

    def _reachable(self, column: Column) -> Column:
        """A built-in column, with a name and a label that nothing of the study's own hides."""
        name = self.name_of_built_in(column.name)
        return column if name == column.name else replace(column, name=name, label=f"{column.label}, built in")

    def _built_in_group(self, name: str, label: str, columns: Iterable[Column]) -> ColumnGroup:
        return ColumnGroup(name, label, tuple(map(self._reachable, columns)))

    @cached_property
    def groups(self) -> dict[str, ColumnGroup]:
        variables = [_clinical(variable) for variable in self.variables.values()]
        clinical = [column for column in variables if column.source == "clinical"]
        with_outcome = [column for column in variables if column.source == "outcome"]
        outside = [Column(name, name, source="outside") for name in self.outside]
        scale = self.study.outcome_scale
        score = Column(SCORE, scale.column_label, source="outcome", definition="The score that counts.")

        groups = [self._built_in_group(each.name, each.label, each.columns) for each in _SETS]
        for source in column_sources():
            offered = source.offered(self) if source.offered else source.columns
            groups.append(self._built_in_group(source.group, source.label, offered))
        groups += [
            ColumnGroup("outside", "Outside features", tuple(outside)),
            ColumnGroup("clinical", "Clinical", (*_BASICS, *clinical)),
            self._built_in_group("quality", "Epoch and signal quality", _OF_EPOCH),
            ColumnGroup("outcome", "Outcome and death", (score, *with_outcome)),
        ]
        return {group.name: group for group in groups if group.columns}

    @cached_property
    def _columns(self) -> dict[str, Column]:
        return {column.name: column for group in self.groups.values() for column in group.columns}

    def column(self, name: str) -> Column:
        """`builtin:name` is the built-in column in every study, whether or not something hides it."""
        if name in self._columns:
            return self._columns[name]
        declared = declared_name(name)
        if found := find_feature(declared):
            return self._reachable(_computed(declared, found))
        if column := _built_in_columns().get(declared):
            return self._columns.get(self.name_of_built_in(declared)) or self._reachable(column)
        near = get_close_matches(name[:80].lower(), [*self._columns, *self.groups], n=3)
        advice = f"Did you mean {' or '.join(near)}?" if near else f"The sets are: {', '.join(self.groups)}."
        raise InputError(f'The study has no feature, variable or set named "{name[:80]}". {advice}')

    def expand(self, names: Iterable[str]) -> list[str]:
        """Columns' names, each once. A group's name stands for its columns; "set:name" can mean nothing else."""
        found: list[str] = []
        for name in names:
            group = None if name in self._columns else self.groups.get(name.removeprefix(GROUP_PREFIX))
            found += group.names if group else [self.column(name).name]
        return list(dict.fromkeys(found))

    def abbreviate(self, names: list[str]) -> list[str]:
        """The shortest list that `expand` turns into these names, in their order."""
        short = []
        place = 0
        while place < len(names):
            starting_here = (each for each in self.groups.values() if _starts_at(place, names, each))
            group = next(starting_here, None)
            short.append(GROUP_PREFIX + group.name if group else names[place])
            place += len(group.columns) if group else 1
        return short

    def in_words(self, names: list[str]) -> list[str]:
        return [
            self.groups[name.removeprefix(GROUP_PREFIX)].label
            if name.startswith(GROUP_PREFIX)
            else self.column(name).label
            for name in self.abbreviate(names)
        ]

    @cached_property
    def has_epochs(self) -> bool:
        return Epoch.objects.filter(study=self.study).exists()

    @cached_property
    def usual_hour(self) -> int | None:
        """24 h, unless another hour has far more epochs. None if most of those have no known time."""
        epochs = Epoch.objects.filter(study=self.study)
        hour = USUAL_HOUR
        recordings = Recording.objects.filter(patient__study=self.study).count()
        # No hour has more epochs than there are recordings, which mostly saves counting every hour.
        if epochs.filter(hour=hour).count() <= FULL_SHARE * recordings:
            counts = dict(epochs.filter(hour__gte=0).values_list("hour").annotate(Count("hour")))  # from the index
            full = [hour for hour, count in counts.items() if count >= FULL_SHARE * max(counts.values())]
            if not full:
                return None
            hour = min(full, key=lambda hour: (abs(hour - USUAL_HOUR), hour))
        sample = list(epochs.filter(hour=hour).values_list("timed", flat=True)[:100])
        return hour if 2 * sum(sample) >= len(sample) else None

    @cached_property
    def measured_reactivity(self) -> list[str]:
        """The reactivity features that someone has: most studies use one or two types of stimulus."""
        stored = self.access.scope(Reactivity.objects.all()).aggregate(text=Joined("values"))["text"] or ""
        return [name for name in self.groups["reactivity"].names if f'"{declared_name(name)}"' in stored]
