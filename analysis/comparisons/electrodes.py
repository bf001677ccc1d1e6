"""Scalp maps by outcome, with a test at each electrode (after Nenadovic et al. 2014)."""

import numpy as np

from analysis.comparisons import common
from analysis.comparisons.common import ByOutcome, Settings
from analysis.eeg.electrodes import ELECTRODES
from analysis.patient_table import PatientTable
from analysis.report import figures
from analysis.report.document import Heading, Json, Progress, document, no_progress, note, section
from analysis.report.document import table as table_block
from analysis.stats import groups

TESTS = {
    "mann_whitney": ("the Mann-Whitney test", groups.mann_whitney),
    "welch": ("Welch's t-test", groups.welch),
    "anova": ("one-way ANOVA", lambda good, poor: groups.anova([good, poor])),
}


def compare_electrodes(table: PatientTable, settings: Settings, progress: Progress = no_progress) -> Json:
    """Settings: `features`, whose columns are `<feature>.<electrode>`, and optionally `test` and `correction`."""
    small = common.check_groups(table)
    method, correction = common.correction_of(settings)
    test_name, test = TESTS[settings.get("test") or "mann_whitney"]
    headings: list[Heading] = ["Electrode", ("n good", "count"), ("n poor", "count")]
    headings += [("Good", "median_iqr"), ("Poor", "median_iqr"), ("Cohen's d", "number"), ("AUC (95% CI)", "auc_ci")]
    headings += [("p", "p"), (f"p, {correction}", "p_corrected")]
    sections, output = [], []
    for done, name in enumerate(settings["features"]):
        column = table.columns[name]
        progress(done / len(settings["features"]), column.label)
        pairs = {electrode: ByOutcome.of(table, f"{name}.{electrode}") for electrode in ELECTRODES}
        pairs = {electrode: pair for electrode, pair in pairs.items() if sum(pair.sizes)}
        if not pairs:
            sections.append(section(column.label, note("No patient has a value at any electrode.")))
            continue
        raw = [test(pair.good, pair.poor) for pair in pairs.values()]
        rows, marked = [], []
        for (electrode, pair), p, adjusted in zip(pairs.items(), raw, groups.corrected(raw, method), strict=True):
            d = groups.cohens_d(pair.poor, pair.good)
            medians = map(common.median_cell, (pair.good, pair.poor))
            rows.append([electrode, *pair.sizes, *medians, d, pair.auc(), p, adjusted])
            output.append({"feature": name, "electrode": electrode, "cohens_d": d, "p": p, "p_corrected": adjusted})
            marked += [electrode] if adjusted is not None and adjusted < common.ALPHA else []
        maps = {
            "Good": {electrode: groups.summarise(pair.good).median for electrode, pair in pairs.items()},
            "Poor": {electrode: groups.summarise(pair.poor).median for electrode, pair in pairs.items()},
        }
        measured = np.isfinite([table.values[f"{name}.{electrode}"] for electrode in pairs]).any(axis=0)
        figure = figures.scalp_maps(
            f"{column.label} over the scalp",
            maps,
            n=common.sizes_of(table, measured),
            value_title=f"Median ({column.unit})" if column.unit else "Median",
            marked=marked,
            caption="Seen from above, nose up. A star marks a corrected p under 0.05. Colour between electrodes is "
            "interpolated.",
        )
        caption = f"Median (quartiles), by {test_name}, corrected over the electrodes. Cohen's d is poor less good."
        block = table_block(f"{column.label} by electrode", headings, rows, caption=caption)
        sections.append(section(column.label, None if sections else small, figure, block))
    methods = (
        f"Outcomes were compared at each electrode by {test_name}, two-sided, with the {correction} correction over "
        "the electrodes of each feature and none over features."
    )
    return document(sections, methods=[methods], output={"correction": method, "rows": output})
