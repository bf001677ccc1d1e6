"""What the comparisons share: the two groups of a column, and the words for their tests."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np

from analysis.errors import InputError
from analysis.patient_table import Column, Floats, Mask, PatientTable
from analysis.report.cells import counted
from analysis.report.document import Json, warning
from analysis.report.figures import group_sizes
from analysis.stats import groups, roc

Settings = Mapping[str, Any]
FEW_PATIENTS = 10
ALPHA = 0.05


@dataclass(frozen=True)
class ByOutcome:
    """A column's values in each group, missing ones included."""

    good: Floats
    poor: Floats

    @classmethod
    def of(cls, table: PatientTable, name: str) -> "ByOutcome":
        return cls(table.values[name][table.good], table.values[name][table.poor])

    @property
    def sizes(self) -> tuple[int, int]:
        return int(np.isfinite(self.good).sum()), int(np.isfinite(self.poor).sum())

    @property
    def n(self) -> str:
        return group_sizes(*self.sizes)

    def mann_whitney(self) -> float | None:
        return groups.mann_whitney(self.good, self.poor)

    def auc(self, positive: str = "poor") -> tuple[float, float | None, float | None] | None:
        if 0 in self.sizes:
            return None
        values = np.r_[self.good, self.poor]
        is_poor, present = np.arange(len(values)) >= len(self.good), np.isfinite(values)
        return astuple(roc.auc_interval(values[present], is_poor[present] == (positive == "poor")))

    def counts(self, column: Column) -> tuple[list[int], list[int]]:
        levels = range(len(levels_of(column)))
        good, poor = ([int((values == level).sum()) for level in levels] for values in (self.good, self.poor))
        return good, poor


def levels_of(column: Column) -> tuple[str, ...]:
    return ("No", "Yes") if column.kind == "yes_no" else column.levels


def feature_cell(column: Column) -> tuple[str, str]:
    return column.title, column.name


def median_cell(values: Floats) -> tuple[float | None, ...] | None:
    summary = groups.summarise(values)
    return (summary.median, summary.q1, summary.q3) if summary.n else None


def mean_cell(values: Floats) -> tuple[float | None, ...] | None:
    summary = groups.summarise(values)
    return (summary.mean, summary.sd) if summary.n else None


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
    good, poor = int(table.good.sum()), int(table.poor.sum())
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


def warning_about(labels: list[str], sentence: str) -> Json | None:
    return warning(f"{sentence}: {named(labels)}.") if labels else None
