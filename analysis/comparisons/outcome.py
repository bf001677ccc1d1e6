"""Every feature, good against poor outcome."""

from dataclasses import astuple, dataclass

import numpy as np

from analysis.comparisons import common
from analysis.comparisons.common import ByOutcome, Settings, feature_cell
from analysis.patient_table import Column, PatientTable
from analysis.report import figures
from analysis.report.cells import counted
from analysis.report.document import Heading, Json, Progress, document, no_progress, section
from analysis.report.document import table as table_block
from analysis.stats import groups
from analysis.stats.confusion import Confusion

FEATURE = ("Feature", "feature")


@dataclass
class Row:
    column: Column
    values: ByOutcome
    auc: tuple[float, float | None, float | None] | None
    p_mann_whitney: float | None
    test: str
    p: float | None
    p_corrected: float | None = None


def compare_outcomes(table: PatientTable, settings: Settings, progress: Progress = no_progress) -> Json:
    """Settings: `features`, and optionally `positive` ("poor" or "good"), `correction` and `fisher`."""
    small = common.check_groups(table)
    positive = settings.get("positive") or "poor"
    method, correction = common.correction_of(settings)
    rows = []
    for done, name in enumerate(settings["features"]):
        progress(done / len(settings["features"]), "Comparing")
        rows.append(_compare(table, table.columns[name], positive, fisher=bool(settings.get("fisher"))))
    for row, p in zip(rows, groups.corrected([row.p for row in rows], method), strict=True):
        row.p_corrected = p

    numbers = [row for row in rows if row.column.kind == "number"]
    counts = [row for row in rows if row.column.kind != "number"]
    plotted = [row for row in numbers if sum(row.values.sizes)]
    tests = counted(sum(row.p is not None for row in rows), "test")
    overview = section(
        "Good against poor outcome",
        small,
        *_cautions(rows),
        _ranks_table(numbers, positive, correction, tests) if numbers else None,
        _counts_table(counts, correction, tests) if counts else None,
        _markers_table(counts, positive),
        _auc_figure(table, rows, positive),
    )
    sections = [overview]
    if plotted:
        sections.append(section("Distributions", *(_box_figure(table, row) for row in plotted)))
        sections.append(section("Means", _means_table(plotted, method, correction)))
    methods = [
        "Numeric features were compared between outcomes with the Mann-Whitney test, and their means with Welch's "
        "t-test and Cohen's d."
        if numbers
        else "",
        f"Counts were compared with {common.counts_rule(bool(settings.get('fisher')))}." if counts else "",
        f"Tests were two-sided, and p-values were corrected for {tests} by the {correction} method. Areas under the "
        f"ROC curve (AUC) take {positive} outcome as positive and have DeLong's 95% intervals. Missing values were "
        "left out feature by feature.",
    ]
    output = {"positive": positive, "correction": method, "rows": [_output(row) for row in rows]}
    return document(sections, methods=filter(None, methods), output=output)


def _compare(table: PatientTable, column: Column, positive: str, *, fisher: bool) -> Row:
    values = ByOutcome.of(table, column.name)
    # Categories have no order, except the grades of a visual reading.
    ranked = column.kind != "category" or column.source == "reading"
    auc, p = (values.auc(positive), values.mann_whitney()) if ranked else (None, None)
    if column.kind == "number":
        return Row(column, values, auc, p, "Mann-Whitney", p)
    test = groups.compare_counts(*values.counts(column), fisher=fisher)
    return Row(column, values, auc, p, test.name, test.p)


def _cautions(rows: list[Row]) -> list[Json | None]:
    empty, constant, separated, patchy = [], [], [], []
    for row in rows:
        good, poor = row.values.sizes
        if not good or not poor:
            empty.append(row.column.label)
        elif row.p is None:
            constant.append(row.column.label)
        elif row.auc and row.auc[0] in (0, 1):
            separated.append(row.column.label)
        if good and poor and abs(good / len(row.values.good) - poor / len(row.values.poor)) > 0.2:
            patchy.append(row.column.label)
    return [
        common.warning_about(empty, "Not tested, because one outcome or both have no value"),
        common.warning_about(constant, "Not tested, because every patient has the same value"),
        common.warning_about(
            separated, "The outcomes do not overlap at all, so the AUC's interval has no width and overstates certainty"
        ),
        common.warning_about(
            patchy, "Missing far more often in one outcome than in the other, which can bias the test"
        ),
    ]


def _ranks_table(rows: list[Row], positive: str, correction: str, tests: str) -> Json:
    headings: list[Heading] = [FEATURE, ("n good", "count"), ("n poor", "count"), ("Missing", "count")]
    headings += [("Good", "median_iqr"), ("Poor", "median_iqr"), ("AUC (95% CI)", "auc_ci")]
    headings += [("p", "p"), (f"p, {correction}", "p_corrected")]
    cells = [
        [
            feature_cell(row.column),
            *row.values.sizes,
            len(row.values.good) + len(row.values.poor) - sum(row.values.sizes),
            common.median_cell(row.values.good),
            common.median_cell(row.values.poor),
            row.auc,
            row.p,
            row.p_corrected,
        ]
        for row in rows
    ]
    caption = (
        f"Median (quartiles), and the Mann-Whitney test corrected for {tests}. An AUC over 0.5 means higher values "
        f"with {positive} outcome, and one under 0.5 lower values."
    )
    return table_block("Features by outcome", headings, cells, caption=caption)


def _means_table(rows: list[Row], method: str, correction: str) -> Json:
    welch = [groups.welch(row.values.good, row.values.poor) for row in rows]
    headings: list[Heading] = [FEATURE, ("Good", "mean_sd"), ("Poor", "mean_sd"), ("Cohen's d", "number")]
    headings += [("p, Welch", "p"), (f"p, {correction}", "p_corrected")]
    cells = [
        [
            feature_cell(row.column),
            common.mean_cell(row.values.good),
            common.mean_cell(row.values.poor),
            groups.cohens_d(row.values.poor, row.values.good),
            p,
            p_corrected,
        ]
        for row, p, p_corrected in zip(rows, welch, groups.corrected(welch, method), strict=True)
    ]
    caption = "Mean ± SD of the values as they are, with no logarithm. Cohen's d is poor less good."
    return table_block("Means and effect sizes", headings, cells, caption=caption)


def _counts_table(rows: list[Row], correction: str, tests: str) -> Json:
    cells = []
    for row in rows:
        good, poor = row.values.counts(row.column)
        shown = [1] if row.column.kind == "yes_no" else range(len(good))
        for level in shown:
            shares = [(side[level], side[level] / sum(side)) if sum(side) else None for side in (good, poor)]
            first = [row.auc, row.test, row.p, row.p_corrected] if level == shown[0] else [""] * 4
            cells.append([feature_cell(row.column), common.levels_of(row.column)[level], *shares, *first])
    headings: list[Heading] = [FEATURE, "Value", ("Good", "count_percent"), ("Poor", "count_percent")]
    headings += [("AUC (95% CI)", "auc_ci"), "Test", ("p", "p"), (f"p, {correction}", "p_corrected")]
    caption = f"Shares are of the patients with a value. Corrected for {tests}."
    return table_block("Counts by outcome", headings, cells, caption=caption)


def _markers_table(rows: list[Row], positive: str) -> Json | None:
    cells = []
    for row in rows:
        if row.column.kind == "yes_no" and row.auc:
            good, poor = row.values.counts(row.column)
            target, other = (poor, good) if positive == "poor" else (good, poor)
            calls = Confusion(target[1], other[1], target[0], other[0])
            rates = calls.sensitivity, calls.specificity, calls.ppv, calls.npv
            cells.append([feature_cell(row.column), *(astuple(rate) if rate else None for rate in rates)])
    headings = [FEATURE, *((name, "percent_ci") for name in ("Sensitivity", "Specificity", "PPV", "NPV"))]
    caption = "95% intervals: Clopper-Pearson for sensitivity and specificity, Mercaldo's for predictive values."
    return table_block(f"Yes as a sign of {positive} outcome", headings, cells, caption=caption) if cells else None


def _auc_figure(table: PatientTable, rows: list[Row], positive: str) -> Json | None:
    areas = [(row.column.label, *row.auc) for row in rows if row.auc]
    if len(areas) < 2:
        return None
    return figures.intervals(
        "AUC of each feature",
        sorted(areas, key=lambda area: -area[1]),
        n=common.sizes_of(table),
        x_title=f"AUC for {positive} outcome",
        reference=0.5,
        caption="With 95% intervals, not corrected for the number of features. The table gives each feature's own n.",
    )


def _box_figure(table: PatientTable, row: Row) -> Json:
    sides = [("Good", row.values.good, table.good), ("Poor", row.values.poor, table.poor)]
    boxes = [figures.Box(label, values, table.patients[members], label.lower()) for label, values, members in sides]
    column = row.column
    return figures.boxes(column.label, boxes, n=row.values.n, y_title=column.title, log_y=column.log10)


def _output(row: Row) -> Json:
    good, poor = row.values.sizes
    is_number = row.column.kind == "number"
    return {
        "feature": row.column.name,
        "n_good": good,
        "n_poor": poor,
        "auc": row.auc and row.auc[0],
        "auc_ci": list(row.auc[1:]) if row.auc and row.auc[1] is not None else None,
        "p_mann_whitney": row.p_mann_whitney,
        "test": row.test,
        "p": row.p,
        "p_corrected": row.p_corrected,
        "median_good": np.nanmedian(row.values.good) if good and is_number else None,
        "median_poor": np.nanmedian(row.values.poor) if poor and is_number else None,
        "cohens_d": groups.cohens_d(row.values.poor, row.values.good) if is_number else None,
    }
