"""What the comparisons share: the two groups of a column, and the words for their tests."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from analysis.errors import InputError
from analysis.patient_table import KEPT_UNSEEN, Column, Floats, Mask, PatientTable
from analysis.report.cells import counted
from analysis.report.document import Heading, Json, warning
from analysis.report.figures import group_sizes
from analysis.stats import groups, roc

Settings = Mapping[str, Any]
FEW_PATIENTS = 10
ALPHA = 0.05

FEATURE: Heading = ("Feature", "feature")
SIZES: list[Heading] = [("n good", "count"), ("n poor", "count")]
MEDIANS: list[Heading] = [("Good", "median_iqr"), ("Poor", "median_iqr")]


@dataclass(frozen=True)
class ByOutcome:
    """A column's values in each group, missing ones included."""

    good: Floats
    poor: Floats

    @classmethod
    def of(cls, table: PatientTable, name: str) -> "ByOutcome":
        return cls(table.values[name].compress(table.good), table.values[name].compress(table.poor))

    @cached_property
    def summaries(self) -> tuple[groups.Summary, groups.Summary]:
        return groups.summarise(self.good), groups.summarise(self.poor)

    @property
    def median_cells(self) -> list[tuple[float | None, ...] | None]:
        return [(side.median, side.q1, side.q3) if side.n else None for side in self.summaries]

    @cached_property
    def cohens_d(self) -> float | None:
        """Poor less good."""
        good, poor = self.summaries
        return groups.cohens_d_of(poor, good)

    @cached_property
    def sizes(self) -> tuple[int, int]:
        return int(np.isfinite(self.good).sum()), int(np.isfinite(self.poor).sum())

    @property
    def missing(self) -> int:
        return len(self.good) + len(self.poor) - sum(self.sizes)

    @property
    def n(self) -> str:
        return group_sizes(*self.sizes)

    def mann_whitney(self) -> float | None:
        return groups.mann_whitney(self.good, self.poor)

    def auc(self) -> tuple[float, float | None, float | None] | None:
        """For poor outcome, with its interval."""
        if 0 in self.sizes:
            return None
        values = np.r_[self.good, self.poor]
        is_poor = np.arange(len(values)) >= len(self.good)
        present = np.isfinite(values)
        return roc.auc_interval(values[present], is_poor[present]).parts

    def counts(self, column: Column) -> tuple[list[int], list[int]]:
        levels = range(len(levels_of(column)))
        good, poor = ([int((values == level).sum()) for level in levels] for values in (self.good, self.poor))
        return good, poor


def levels_of(column: Column) -> tuple[str, ...]:
    return ("No", "Yes") if column.kind == "yes_no" else column.levels


def feature_cell(column: Column) -> tuple[str, str]:
    return column.title, column.name


def mean_cell(summary: groups.Summary) -> tuple[float | None, ...] | None:
    return (summary.mean, summary.sd) if summary.n else None


def share_cell(counts: list[int], level: int) -> tuple[int, float] | None:
    return (counts[level], counts[level] / sum(counts)) if sum(counts) else None


def is_significant(p: float | None) -> bool:
    return p is not None and p < ALPHA


def patients_in_words(table: PatientTable) -> str:
    """Whom a finding holds for, such as "135 training patients (54 good, 81 poor)"."""
    is_training = any(each.reason == KEPT_UNSEEN for each in table.excluded)
    patients = counted(len(table), "training patient" if is_training else "patient")
    return f"{patients} ({table.good.sum():,} good, {table.poor.sum():,} poor)"


def sizes_of(table: PatientTable, among: Mask | np.bool | bool = True) -> str:
    return group_sizes(int((table.good & among).sum()), int((table.poor & among).sum()))


def correction_of(settings: Settings) -> tuple[str, str]:
    """Its key, and its name."""
    method = settings.get("correction") or "holm"
    return method, groups.CORRECTIONS.get(method, method)


def counts_rule(fisher: bool) -> str:
    if fisher:
        return "Fisher's exact test"
    return "the chi-square test without continuity correction, or Fisher's if an expected count was under 5"


def check_groups(table: PatientTable) -> Json | None:
    """Refuses a table without both outcomes, and returns a warning if a group is small."""
    good = int(table.good.sum())
    poor = int(table.poor.sum())
    sizes = f"{counted(good, 'patient')} with a good outcome and {poor:,} with a poor one"
    if not good or not poor:
        raise InputError(f"A comparison needs patients of both outcomes, and this selection has {sizes}.")
    if min(good, poor) < FEW_PATIENTS:
        return warning(f"Only {sizes}: intervals are rough, and a large p-value does not show that groups are alike.")
    return None


def named(labels: list[str], most: int = 6) -> str:
    """A list short enough for a sentence."""
    more = f"; and {len(labels) - most} more" if len(labels) > most else ""
    return "; ".join(labels[:most]) + more


def warning_about(labels: list[str], sentence: str, gravity: Callable[[str], str] = str) -> Json | None:
    """`gravity` is `grave` or `minor`, where it is not serious."""
    return warning(gravity(f"{sentence}: {named(labels)}.")) if labels else None
