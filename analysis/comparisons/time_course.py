"""Hourly medians by outcome, tested every 12 hours (after Keijzer et al. 2021)."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from analysis.comparisons import common, contrast
from analysis.comparisons.common import ByOutcome, Settings, feature_cell
from analysis.comparisons.contrast import Contrasts, Tested
from analysis.errors import InputError
from analysis.patient_table import Column, Floats, PatientTable, at_hour
from analysis.report import figures
from analysis.report.cells import counted
from analysis.report.document import Heading, Json, Progress, document, main_figure, minor, no_progress, section
from analysis.report.document import table as table_block
from analysis.stats import groups

TEST_EVERY_H = 12


class HourTest(NamedTuple):
    column: Column
    hour: int
    values: ByOutcome
    p: float | None
    tested: Tested


def compare_over_time(table: PatientTable, settings: Settings, progress: Progress = no_progress) -> Json:
    """Settings: `features`, with a column for each hour, `last_hour`, `reach_h` and optionally `correction`."""
    small = common.check_groups(table)
    method, correction = common.correction_of(settings)
    last_hour = settings["last_hour"]
    hourly = {name: _by_hour(table, name, last_hour) for name in settings["features"]}
    measured = [name for name, values in hourly.items() if np.isfinite(values).any()]
    if not measured:
        raise InputError(f"No patient has a value of these features within {last_hour} hours of the onset.")
    unmeasured = [table.columns[name].label for name in hourly if name not in measured]

    contrasts = Contrasts(table)
    tests = _tests(table, settings, contrasts, method, progress)
    tested = [test.tested for test in tests if test.p is not None]
    best = contrast.strongest(tested, contrasts)
    leading = next((test.column.name for test in tests if test.tested is best), measured[0])
    plots = {name: _figure(table, name, hourly[name], tests, contrasts) for name in measured}
    number = counted(len(tested), "test")
    sections = [
        section(
            "Time courses",
            small,
            contrast.centres_caution(tested),
            common.warning_about(unmeasured, "No patient has a value of", minor),
            *(main_figure(plot) if name == leading else plot for name, plot in plots.items()),
            unfolded=True,
        ),
        section(
            "Tests",
            _tests_table(tests, contrasts, correction, number),
            _coverage_figure(table, np.asarray(np.isfinite(list(hourly.values())).any(axis=0))),
        ),
    ]
    methods = (
        f"Medians and quartiles were taken for each hour up to {last_hour} h after onset. Outcomes were compared every "
        f"{TEST_EVERY_H} h by the two-sided Mann-Whitney test, on each patient's nearest hourly value within "
        f"{settings['reach_h']} h (the earlier on a tie), with the {correction} correction for {number}."
    )
    return document(
        sections,
        finding=contrast.finding(table, tested, contrasts, correction, things="values over time"),
        methods=[methods, *contrasts.methods],
        output={"correction": method, "rows": list(map(_output, tests))},
    )


def _by_hour(table: PatientTable, name: str, last_hour: int) -> Floats:
    """Hours by patients."""
    return np.array([table.values[at_hour(name, hour)] for hour in range(last_hour + 1)])


def _tests(
    table: PatientTable, settings: Settings, contrasts: Contrasts, method: str, progress: Progress
) -> list[HourTest]:
    names = settings["features"]
    found = []
    for done, name in enumerate(names):
        column = table.columns[name]
        progress(done / len(names), column.label)
        for hour in range(TEST_EVERY_H, settings["last_hour"] + 1, TEST_EVERY_H):
            values = _nearest(table, name, hour, settings["reach_h"])
            sides = ByOutcome(values[table.good], values[table.poor])
            if sum(sides.sizes):
                tested = Tested(f"{column.label} at {hour} h", contrasts.of(values))
                found.append(HourTest(column, hour, sides, tested.contrast.p_pooled, tested))
    corrected = contrasts.with_corrected([test.tested for test in found], [test.p for test in found], method)
    return [test._replace(tested=tested) for test, tested in zip(found, corrected, strict=True)]


def _nearest(table: PatientTable, name: str, hour: int, reach_h: int) -> Floats:
    values = np.full(len(table), np.nan)
    nearest_first = sorted(range(hour - reach_h, hour + reach_h + 1), key=lambda other: abs(other - hour))
    for other in nearest_first:
        values = np.where(np.isnan(values), table.values.get(at_hour(name, other), np.nan), values)
    return values


def _tests_table(tests: list[HourTest], contrasts: Contrasts, correction: str, number: str) -> Json:
    headings: list[Heading] = [common.FEATURE, ("Hour", "count"), *common.SIZES, *common.MEDIANS]
    headings += [*contrasts.headings, *contrasts.p_headings(correction)]
    rows = [
        [
            feature_cell(test.column),
            test.hour,
            *test.values.sizes,
            *test.values.median_cells,
            *contrasts.cells(test.tested.contrast),
            *contrasts.p_cells(test.p, test.tested),
        ]
        for test in tests
    ]
    caption = f"Median (quartiles), and the Mann-Whitney test corrected for {number}. Poor outcome is positive."
    return table_block(f"Every {TEST_EVERY_H} hours", headings, rows, caption=caption, sortable=True)


def _output(test: HourTest) -> dict[str, Any]:
    good, poor = test.values.summaries
    return {
        "feature": test.column.name,
        "hour": test.hour,
        "n_good": good.n,
        "n_poor": poor.n,
        "median_good": good.median,
        "median_poor": poor.median,
        **test.tested.contrast.output(),
        "p_mann_whitney": test.p,
        "p_corrected": test.tested.p_corrected,
    }


def _figure(table: PatientTable, name: str, hourly: Floats, tests: list[HourTest], contrasts: Contrasts) -> Json:
    series = []
    for label, members in (("Good", table.good), ("Poor", table.poor)):
        summaries = [groups.summarise(values[members]) for values in hourly]
        median, low, high = np.array([(each.median, each.q1, each.q3) for each in summaries], dtype=float).T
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
        marks=[(test.hour, "*") for test in tests if test.column is column and contrasts.holds(test.tested)],
        caption=f"Median, with the quartiles dotted. A star marks {contrasts.rule_of_holding}.",
    )


def _coverage_figure(table: PatientTable, measured: NDArray[np.bool_]) -> Json:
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
