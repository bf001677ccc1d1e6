"""Every feature, good against poor outcome."""

from dataclasses import replace

from analysis.comparisons import common, contrast, outcome_tables
from analysis.comparisons.common import ByOutcome, Settings
from analysis.comparisons.contrast import Contrast, Contrasts, Tested
from analysis.comparisons.outcome_tables import ComparedFeature
from analysis.features.registry import find_feature
from analysis.patient_table import Column, PatientTable, declared_name
from analysis.report import figures
from analysis.report.cells import counted
from analysis.report.document import Json, Progress, document, main_figure, minor, no_progress, section, with_details
from analysis.stats import groups

UNEVEN_MISSING_SHARE = 0.2
_GROUPS = {"quality": "Signal quality", "outside": "Outside features", "reading": "Visual reading"}


def compare_outcomes(table: PatientTable, settings: Settings, progress: Progress = no_progress) -> Json:
    """Settings: `features`, and optionally `positive` ("poor" or "good"), `correction` and `fisher`.

    `details` names the features whose box plots are wanted, by default all.
    """
    small = common.check_groups(table)
    contrasts = Contrasts(table, settings.get("positive") or "poor")
    method, correction = common.correction_of(settings)
    fisher = bool(settings.get("fisher"))
    rows = []
    for done, name in enumerate(settings["features"]):
        progress(done / len(settings["features"]), "Comparing")
        rows.append(_compare(table, table.columns[name], contrasts, fisher=fisher))
    rows = _corrected(rows, method, contrasts)

    strongest_first = sorted(rows, key=lambda row: -row.contrast.strength)
    numbers = [row for row in strongest_first if row.column.kind == "number"]
    counts = [row for row in rows if row.column.kind != "number"]
    measured = [row for row in numbers if sum(row.values.sizes)]
    tested = [row.tested for row in strongest_first if row.p is not None]
    tests = counted(len(tested), "test")
    ranks = outcome_tables.ranks(numbers, contrasts, correction, tests) if numbers else None
    figure: Json | None
    if len(rows) == len(measured) == 1:
        figure = _box_figure(table, rows[0])
        details = []
    else:
        figure = _auc_figure(table, strongest_first, contrasts)
        details = _details(table, measured, settings.get("details"))
        ranks = ranks and with_details(ranks)

    overview = section(
        "Good against poor outcome",
        small,
        contrast.centres_caution(tested),
        *_cautions(rows),
        main_figure(figure),
        ranks,
        outcome_tables.counts(counts, contrasts, correction, tests) if counts else None,
        outcome_tables.signs(counts, contrasts.positive),
        unfolded=True,
    )
    means = outcome_tables.means(measured, method, correction) if measured else None
    return document(
        [overview, section("Distributions", *details), section("Means", means)],
        finding=contrast.finding(table, tested, contrasts, correction, things="features"),
        methods=_methods(rows, contrasts, correction, tests, fisher=fisher),
        output={"positive": contrasts.positive, "correction": method, "rows": list(map(_output, rows))},
    )


def _compare(table: PatientTable, column: Column, contrasts: Contrasts, *, fisher: bool) -> ComparedFeature:
    values = ByOutcome.of(table, column.name)
    # Categories have no order, except the grades of a visual reading.
    is_ranked = column.kind != "category" or column.source == "reading"
    areas = contrasts.of(table.values[column.name]) if is_ranked else Contrast()
    found = Tested(column.label, areas, is_yes_no=column.kind == "yes_no")
    p_ranks = areas.p_pooled
    if column.kind == "number":
        return ComparedFeature(column, values, found, p_ranks, "Mann-Whitney", p_ranks)
    test = groups.compare_counts(*values.counts(column), fisher=fisher)
    return ComparedFeature(column, values, found, p_ranks, test.name, test.p)


def _corrected(rows: list[ComparedFeature], method: str, contrasts: Contrasts) -> list[ComparedFeature]:
    corrected = contrasts.with_corrected([row.tested for row in rows], [row.p for row in rows], method)
    return [replace(row, tested=tested) for row, tested in zip(rows, corrected, strict=True)]


def _cautions(rows: list[ComparedFeature]) -> list[Json | None]:
    empty = []
    constant = []
    separated = []
    patchy = []
    for row in rows:
        label = row.column.label
        good, poor = row.values.sizes
        if not good or not poor:
            empty.append(label)
            continue
        if row.p is None:
            constant.append(label)
        elif row.contrast.pooled and row.contrast.pooled.value in (0, 1):
            separated.append(label)
        if abs(good / len(row.values.good) - poor / len(row.values.poor)) > UNEVEN_MISSING_SHARE:
            patchy.append(label)
    return [
        common.warning_about(empty, "Not tested, because one outcome or both have no value", minor),
        common.warning_about(constant, "Not tested, because every patient has the same value", minor),
        common.warning_about(separated, "The outcomes do not overlap at all, which seldom holds in new patients"),
        common.warning_about(
            patchy, "Missing far more often in one outcome than in the other, which can bias the test"
        ),
    ]


def _group_of(column: Column) -> str:
    is_computed = column.source in ("eeg", "reactivity")
    found = find_feature(declared_name(column.name)) if is_computed else None
    return found.set.label if found else _GROUPS.get(column.source, column.source.capitalize())


def _auc_figure(table: PatientTable, rows: list[ComparedFeature], contrasts: Contrasts) -> Json | None:
    """`rows` have the strongest first, and so will the sets and the features within each."""
    by_group: dict[str, list[figures.GroupedRow]] = {}
    for row in rows:
        pooled = row.contrast.pooled
        within = row.contrast.within if contrasts.has_centres else None
        if pooled:
            group = _group_of(row.column)
            emphasis = contrasts.higher_with(within or pooled) if contrasts.holds(row.tested) else ""
            line = (group, row.column.label, *pooled.parts, within.value if within else None, emphasis)
            by_group.setdefault(group, []).append(line)
    if not by_group:
        return None
    return figures.grouped_intervals(
        "AUC of every feature",
        [line for lines in by_group.values() for line in lines],
        n=common.sizes_of(table),
        x_title=f"AUC for {contrasts.positive} outcome",
        beside_title="Within centres",
        legend={"poor": "Higher with poor outcome", "good": "Higher with good outcome", "": "Not shown to differ"},
        reference=0.5,
        caption=f"The strongest come first. A filled dot has {contrasts.rule_of_holding}. The 95% intervals are "
        "not corrected.",
    )


def _details(table: PatientTable, rows: list[ComparedFeature], wanted: list[str] | None) -> list[Json]:
    chosen = [row for row in rows if wanted is None or row.column.name in wanted]
    return [figures.feature_detail(row.column.name, _box_figure(table, row)) for row in chosen]


def _box_figure(table: PatientTable, row: ComparedFeature) -> Json:
    boxes = [
        figures.Box("Good", row.values.good, table.patients[table.good], "good"),
        figures.Box("Poor", row.values.poor, table.patients[table.poor], "poor"),
    ]
    column = row.column
    return figures.boxes(column.label, boxes, n=row.values.n, y_title=column.title, log_y=column.log10)


def _methods(
    rows: list[ComparedFeature], contrasts: Contrasts, correction: str, tests: str, *, fisher: bool
) -> list[str]:
    kinds = {row.column.kind for row in rows}
    methods = []
    if "number" in kinds:
        methods.append(
            "Numeric features were compared between outcomes with the Mann-Whitney test, and their means with Welch's "
            "t-test and Cohen's d."
        )
    if kinds - {"number"}:
        methods.append(f"Counts were compared with {common.counts_rule(fisher)}.")
    methods.append(
        f"Tests were two-sided, and p-values were corrected for {tests} by the {correction} method. Areas under the "
        f"ROC curve (AUC) take {contrasts.positive} outcome as positive and have DeLong's 95% intervals on the logit "
        "scale. Missing values were left out feature by feature."
    )
    return methods + contrasts.methods


def _output(row: ComparedFeature) -> Json:
    good, poor = row.values.summaries
    numbers = {
        "median_good": good.median,
        "median_poor": poor.median,
        "mean_good": good.mean,
        "mean_poor": poor.mean,
        "cohens_d": row.values.cohens_d,
    }
    return {
        "feature": row.column.name,
        "n_good": good.n,
        "n_poor": poor.n,
        **row.contrast.output(),
        "p_mann_whitney": row.p_mann_whitney,
        "test": row.test,
        "p": row.p,
        "p_corrected": row.tested.p_corrected,
        "p_van_elteren_corrected": row.tested.p_within_corrected,
        **(numbers if row.column.kind == "number" else dict.fromkeys(numbers)),
    }
