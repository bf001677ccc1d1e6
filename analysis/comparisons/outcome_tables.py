"""The tables of the comparison by outcome."""

from dataclasses import dataclass
from typing import Any

from analysis.comparisons import common
from analysis.comparisons.common import FEATURE, ByOutcome, feature_cell
from analysis.comparisons.contrast import Contrast, Contrasts, Tested
from analysis.patient_table import Column
from analysis.report.document import Heading, Json, table
from analysis.stats import groups
from analysis.stats.confusion import Confusion


@dataclass(frozen=True)
class ComparedFeature:
    column: Column
    values: ByOutcome
    tested: Tested
    p_mann_whitney: float | None
    test: str
    p: float | None  # Of `test`.

    @property
    def contrast(self) -> Contrast:
        return self.tested.contrast


def ranks(rows: list[ComparedFeature], contrasts: Contrasts, correction: str, tests: str) -> Json:
    headings: list[Heading] = [FEATURE, *common.SIZES, ("Missing", "count"), *common.MEDIANS]
    headings += [*contrasts.headings, *contrasts.p_headings(correction)]
    cells = [
        [
            feature_cell(row.column),
            *row.values.sizes,
            row.values.missing,
            *row.values.median_cells,
            *contrasts.cells(row.contrast),
            *contrasts.p_cells(row.p, row.tested),
        ]
        for row in rows
    ]
    caption = (
        f"Median (quartiles), and the Mann-Whitney test corrected for {tests}. An AUC over 0.5 means higher values "
        f"with {contrasts.positive} outcome, and one under 0.5 lower values."
    )
    return table("Features by outcome", headings, cells, caption=caption, sortable=True)


def means(rows: list[ComparedFeature], method: str, correction: str) -> Json:
    welch = [groups.welch_of(*row.values.summaries) for row in rows]
    headings: list[Heading] = [FEATURE, ("Good", "mean_sd"), ("Poor", "mean_sd"), ("Cohen's d", "number")]
    headings += [("p, Welch", "p"), (f"p, {correction}", "p_corrected")]
    cells = [
        [feature_cell(row.column), *map(common.mean_cell, row.values.summaries), row.values.cohens_d, p, p_corrected]
        for row, p, p_corrected in zip(rows, welch, groups.corrected(welch, method), strict=True)
    ]
    caption = "Mean ± SD of the values as they are, with no logarithm. Cohen's d is poor less good."
    return table("Means and effect sizes", headings, cells, caption=caption, sortable=True)


def counts(rows: list[ComparedFeature], contrasts: Contrasts, correction: str, tests: str) -> Json:
    cells = []
    for row in rows:
        sides = row.values.counts(row.column)
        levels = common.levels_of(row.column)
        shown = [1] if row.column.kind == "yes_no" else range(len(levels))
        statistics = [*contrasts.cells(row.contrast), row.test, *contrasts.p_cells(row.p, row.tested)]
        for level in shown:
            shares = [common.share_cell(side, level) for side in sides]
            last = statistics if level == shown[0] else [""] * len(statistics)
            cells.append([feature_cell(row.column), levels[level], *shares, *last])
    headings: list[Heading] = [FEATURE, "Value", ("Good", "count_percent"), ("Poor", "count_percent")]
    headings += [*contrasts.headings, "Test", *contrasts.p_headings(correction)]
    caption = f"Shares are of the patients with a value. Corrected for {tests}."
    return table("Counts by outcome", headings, cells, caption=caption)


def signs(rows: list[ComparedFeature], positive: str) -> Json | None:
    cells = [_rates(row, positive) for row in rows if row.column.kind == "yes_no" and row.contrast.pooled]
    if not cells:
        return None
    headings = [FEATURE, *((name, "percent_ci") for name in ("Sensitivity", "Specificity", "PPV", "NPV"))]
    caption = "With exact (Clopper-Pearson) 95% intervals. PPV and NPV hold only where poor outcome is this common."
    return table(f"Yes as a sign of {positive} outcome", headings, cells, caption=caption)


def _rates(row: ComparedFeature, positive: str) -> list[Any]:
    good, poor = row.values.counts(row.column)
    missed, found = poor if positive == "poor" else good
    cleared, false_alarms = good if positive == "poor" else poor
    calls = Confusion(found, false_alarms, missed, cleared)
    rates = (calls.sensitivity, calls.specificity, calls.ppv, calls.npv)
    return [feature_cell(row.column), *(rate and rate.parts for rate in rates)]
