"""Hourly medians by outcome, tested every 12 hours (after Keijzer et al. 2021)."""

from typing import Any

import numpy as np

from analysis.comparisons import common
from analysis.comparisons.common import ByOutcome, Settings, feature_cell
from analysis.errors import InputError
from analysis.patient_table import Floats, PatientTable, at_hour
from analysis.report import figures
from analysis.report.cells import counted
from analysis.report.document import Heading, Json, Progress, document, no_progress, section
from analysis.report.document import table as table_block
from analysis.stats import groups

TEST_EVERY_H = 12


def compare_over_time(table: PatientTable, settings: Settings, progress: Progress = no_progress) -> Json:
    """Settings: `features`, with a column for each hour, `last_hour`, `reach_h` and optionally `correction`."""
    small = common.check_groups(table)
    method, correction = common.correction_of(settings)
    until, reach = settings["last_hour"], settings["reach_h"]
    names, tested = settings["features"], []
    for done, name in enumerate(names):
        progress(done / len(names), table.columns[name].label)
        for hour in range(TEST_EVERY_H, until + 1, TEST_EVERY_H):
            values = _nearest(table, name, hour, reach)
            pair = ByOutcome(values[table.good], values[table.poor])
            if sum(pair.sizes):
                tested.append((name, hour, pair))
    raw = [pair.mann_whitney() for _, _, pair in tested]
    rows, output = [], []
    for (name, hour, pair), p, adjusted in zip(tested, raw, groups.corrected(raw, method), strict=True):
        medians = map(common.median_cell, (pair.good, pair.poor))
        rows.append([feature_cell(table.columns[name]), hour, *pair.sizes, *medians, pair.auc(), p, adjusted])
        sizes = dict(zip(("n_good", "n_poor"), pair.sizes, strict=True))
        output.append({"feature": name, "hour": hour, **sizes, "p_mann_whitney": p, "p_corrected": adjusted})

    hourly = {name: np.array([table.values[at_hour(name, hour)] for hour in range(until + 1)]) for name in names}
    measured = [name for name in names if np.isfinite(hourly[name]).any()]
    if not measured:
        raise InputError(f"No patient has a value of these features within {until} hours of the onset.")
    plots = [_figure(table, name, hourly[name], output) for name in measured]
    unmeasured = [table.columns[name].label for name in names if name not in measured]
    tests = counted(sum(p is not None for p in raw), "test")
    headings: list[Heading] = [("Feature", "feature"), ("Hour", "count"), ("n good", "count"), ("n poor", "count")]
    headings += [("Good", "median_iqr"), ("Poor", "median_iqr"), ("AUC (95% CI)", "auc_ci")]
    headings += [("p", "p"), (f"p, {correction}", "p_corrected")]
    caption = f"Median (quartiles), and the Mann-Whitney test corrected for {tests}. Poor outcome is positive."
    sections = [
        section("Time courses", small, common.warning_about(unmeasured, "No patient has a value of"), *plots),
        section(
            "Tests",
            table_block(f"Every {TEST_EVERY_H} hours", headings, rows, caption=caption),
            _coverage_figure(table, np.asarray(np.isfinite(list(hourly.values())).any(axis=0))),
        ),
    ]
    methods = (
        f"Medians and quartiles were taken for each hour up to {until} h after onset. Outcomes were compared every "
        f"{TEST_EVERY_H} h by the two-sided Mann-Whitney test, on each patient's nearest hourly value within {reach} h "
        f"(the earlier on a tie), with the {correction} correction for {tests}."
    )
    return document(sections, methods=[methods], output={"correction": method, "rows": output})


def _nearest(table: PatientTable, name: str, hour: int, reach: int) -> Floats:
    values = np.full(len(table), np.nan)
    for other in sorted(range(hour - reach, hour + reach + 1), key=lambda other: abs(other - hour)):
        values = np.where(np.isnan(values), table.values.get(at_hour(name, other), np.nan), values)
    return values


def _figure(table: PatientTable, name: str, hourly: Floats, tests: list[dict[str, Any]]) -> Json:
    series = []
    for label, members in (("Good", table.good), ("Poor", table.poor)):
        median, low, high = np.array([common.median_cell(values[members]) or [np.nan] * 3 for values in hourly]).T
        series.append(figures.Series(label, range(len(hourly)), median, low, high, label.lower(), "line+markers"))
    column = table.columns[name]
    return figures.lines(
        f"{column.label} over time",
        series,
        n=common.sizes_of(table, np.isfinite(hourly).any(axis=0)),
        x_title="Hours after onset",
        x_step=TEST_EVERY_H,
        y_title=column.title,
        log_y=bool(column.log10 and np.nanmin(hourly) > 0),
        marks=[
            (test["hour"], "*")
            for test in tests
            if test["feature"] == name and test["p_corrected"] is not None and test["p_corrected"] < common.ALPHA
        ],
        caption="Median and quartiles. A star marks a corrected p under 0.05.",
    )


def _coverage_figure(table: PatientTable, measured: np.ndarray) -> Json:
    series = [
        figures.Series(label, range(len(measured)), measured[:, members].sum(axis=1), colour=label.lower())
        for label, members in (("Good", table.good), ("Poor", table.poor))
    ]
    return figures.lines(
        "Patients at each hour",
        series,
        n=common.sizes_of(table, measured.any(axis=0)),
        x_title="Hours after onset",
        x_step=TEST_EVERY_H,
        y_title="Patients with a value",
        caption="Monitoring ends when a patient wakes or dies, so late hours describe other patients than early ones.",
    )
