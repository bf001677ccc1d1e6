"""Each feature by centre. A feature that tells centres apart can seem to predict outcome through them."""

import numpy as np

from analysis.comparisons import common
from analysis.comparisons.common import ByOutcome, Settings, feature_cell
from analysis.errors import InputError
from analysis.patient_table import Mask, PatientTable
from analysis.report import figures
from analysis.report.document import Heading, Json, Progress, document, no_progress, section
from analysis.report.document import table as table_block
from analysis.stats import groups


def compare_centres(table: PatientTable, settings: Settings, progress: Progress = no_progress) -> Json:
    """Settings: `features`, which are numbers, and optionally `correction`."""
    small = common.check_groups(table)
    centres = {name: table.centres == name for name in np.unique(table.centres).tolist()}
    if len(centres) < 2:
        raise InputError("Comparing centres needs patients of two centres or more.")
    method, correction = common.correction_of(settings)
    names = settings["features"]
    tests, details, plots = [], [], []
    for done, name in enumerate(names):
        progress(done / len(names), "Comparing centres")
        column, values = table.columns[name], table.values[name]
        everyone, good, poor = (
            [values[at & among] for at in centres.values()] for among in (True, table.good, table.poor)
        )
        tests.append([groups.anova(everyone), *map(groups.kruskal_wallis, (everyone, good, poor))])
        for centre, *sides in zip(centres, good, poor, strict=True):
            pair = ByOutcome(*sides)
            details.append([feature_cell(column), centre, *pair.sizes, *map(common.median_cell, sides), pair.auc()])
        if np.isfinite(values).any():
            plots.append(_figure(table, name, centres))

    families = [groups.corrected([row[place] for row in tests], method) for place in range(4)]
    adjusted = dict(zip(names, zip(*families, strict=True), strict=True))
    differing = [
        table.columns[name].label
        for name, row in adjusted.items()
        if any(p is not None and p < common.ALPHA for p in row[2:])
    ]
    one_class = [name for name, at in centres.items() if not (table.good[at].any() and table.poor[at].any())]
    labels = "ANOVA", "Kruskal-Wallis", "Kruskal-Wallis, good only", "Kruskal-Wallis, poor only"
    detail_headings: list[Heading] = [("Feature", "feature"), "Centre", ("n good", "count"), ("n poor", "count")]
    detail_headings += [("Good", "median_iqr"), ("Poor", "median_iqr"), ("AUC (95% CI)", "auc_ci")]
    overview = section(
        "Differences between centres",
        small,
        common.warning_about(one_class, "These centres have patients of one outcome only, and so no AUC"),
        common.warning_about(differing, "Centres differ even among patients of the same outcome"),
        table_block(
            "Tests across centres",
            [("Feature", "feature"), *((f"p, {label}", "p_corrected") for label in labels)],
            [[feature_cell(table.columns[name]), *row] for name, row in adjusted.items()],
            caption=f"Each column is corrected over its features ({correction}). A difference within one outcome "
            "points to equipment, sedation or timing, and not to the centres' shares of poor outcome.",
        ),
    )
    caption = "Median (quartiles). The AUC takes poor outcome as positive."
    within = section("Within each centre", table_block("Features by centre", detail_headings, details, caption=caption))
    methods = (
        f"Features were compared across {len(centres)} centres by one-way ANOVA and the Kruskal-Wallis test, the "
        f"latter also within each outcome, with the {correction} correction over features."
    )
    keys = "p_anova", "p_kruskal_wallis", "p_good", "p_poor"
    rows = [{"feature": name, **dict(zip(keys, row, strict=True))} for name, row in adjusted.items()]
    sections = [overview, section("Distributions", *plots), within]
    return document(sections, methods=[methods], output={"correction": method, "rows": rows})


def _figure(table: PatientTable, name: str, centres: dict[str, Mask]) -> Json:
    column, values = table.columns[name], table.values[name]
    boxes = [
        figures.Box(centre, values[at & among], table.patients[at & among], outcome)
        for centre, at in centres.items()
        for outcome, among in (("good", table.good), ("poor", table.poor))
    ]
    n = ByOutcome.of(table, name).n
    return figures.boxes(f"{column.label} by centre", boxes, n=n, y_title=column.title, log_y=column.log10)
