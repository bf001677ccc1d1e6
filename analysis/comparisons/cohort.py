"""Who was analysed and who was not, and Table 1."""

from collections import Counter
from typing import Any

import numpy as np

from analysis.comparisons import common
from analysis.comparisons.common import ByOutcome, Settings
from analysis.patient_table import KEPT_UNSEEN, NOT_IN_SPLIT, WITHDRAWAL, Column, Floats, PatientTable
from analysis.report import cells, figures
from analysis.report.cells import counted
from analysis.report.document import Heading, Json, Progress, document, no_progress, note, section, warning
from analysis.report.document import table as table_block
from analysis.stats import groups

OUTCOMES = ("good", "poor", "")


def describe_cohort(table: PatientTable, settings: Settings, progress: Progress = no_progress) -> Json:
    """Settings: `features`, the rows of Table 1, and optionally `fisher`."""
    if not len(table):
        return document([section("Table 1", note("No patient is left: the flow diagram shows why."))], methods=[])
    fisher = bool(settings.get("fisher"))
    names, codes = np.unique(table.centres, return_inverse=True)
    centre = Column("centre", "Centre", kind="category", levels=tuple(names.tolist()))
    described = [(centre, codes.astype(float))]
    described += [(table.columns[name], table.values[name]) for name in settings["features"]]
    good, poor = table.good, table.poor
    rows = [
        row
        for column, values in described
        if np.isfinite(values).any()
        for row in _rows(column, values, ByOutcome(values[good], values[poor]), fisher=fisher)
    ]
    headings: list[Heading] = ["Variable", "Value"]
    sizes = {"All": len(table), "Good": int(good.sum()), "Poor": int(poor.sum())}
    headings += [(f"{label} (n = {size:,})", "number") for label, size in sizes.items()]
    headings += [("Missing", "count"), ("p", "p"), "Test"]
    caption = "Shares are of the patients with a value. P-values describe, and are not corrected."
    methods = (
        "Characteristics were compared between outcomes with the Mann-Whitney test for numbers, and with "
        f"{common.counts_rule(fisher)} for counts."
    )
    blocks = table_block("Characteristics by outcome", headings, rows, caption=caption)
    return document(
        [section("Table 1", blocks)], methods=[methods], output={"n_good": sizes["Good"], "n_poor": sizes["Poor"]}
    )


def _rows(column: Column, everyone: Floats, values: ByOutcome, *, fisher: bool) -> list[list[Any]]:
    missing = int(np.isnan(everyone).sum())
    if column.kind == "number":
        sides = [groups.summarise(side) for side in (everyone, values.good, values.poor)]
        medians = [cells.cell_text((side.median, side.q1, side.q3), "median_iqr") for side in sides]
        means = [cells.cell_text((side.mean, side.sd), "mean_sd") for side in sides]
        p = values.mann_whitney()
        return [
            [column.title, "median (quartiles)", *medians, missing, p, "" if p is None else "Mann-Whitney"],
            ["", "mean ± SD", *means, "", "", ""],
        ]
    good, poor = values.counts(column)
    test = groups.compare_counts(good, poor, fisher=fisher)
    total = [sum(pair) for pair in zip(good, poor, strict=True)]
    shown = [1] if column.kind == "yes_no" else [level for level, count in enumerate(total) if count]
    rows = []
    for level in shown:
        shares = [
            cells.cell_text((side[level], side[level] / sum(side)) if sum(side) else None, "count_percent")
            for side in (total, good, poor)
        ]
        label, rest = (column.title, [missing, test.p, test.name]) if level == shown[0] else ("", [""] * 3)
        rows.append([label, common.levels_of(column)[level], *shares, *rest])
    return rows


def patients_section(table: PatientTable) -> Json:
    """The flow from enrolled to analysed, every exclusion by outcome and centre, and withdrawal of life support."""
    counts = Counter((each.reason, each.centre, each.outcome) for each in table.excluded)
    kept = Counter(zip(table.centres.tolist(), table.outcomes.tolist(), strict=True))
    counts.update({("Analysed", *key): count for key, count in kept.items()})
    reasons = [*dict.fromkeys(each.reason for each in table.excluded), "Analysed"]
    centres = sorted({centre for _, centre, _ in counts})

    def by_outcome(some_reasons: list[str], some_centres: list[str]) -> tuple[int, int, int]:
        good, poor, unknown = (
            sum(counts[reason, centre, outcome] for reason in some_reasons for centre in some_centres)
            for outcome in OUTCOMES
        )
        return good, poor, unknown

    steps = [("Enrolled", reasons), *((reason, [reason]) for reason in reasons)]
    rows = [
        [label, centre, *numbers]
        for label, some in steps
        for centre in centres
        if any(numbers := by_outcome(some, [centre]))
    ]
    flow = [(label, *by_outcome(some, centres)) for label, some in steps]
    headings: list[Heading] = ["Step", "Centre", *((label, "count") for label in ("Good", "Poor", "Unknown outcome"))]
    return section(
        "Patients",
        _uneven_loss(table),
        _withdrawal(table),
        figures.flow("From enrolled to analysed", flow),
        table_block("By centre and outcome", headings, rows),
    )


def _uneven_loss(table: PatientTable) -> Json | None:
    """Losing more of one outcome, as to artefact rejection, makes those who remain unlike the cohort."""
    lost = Counter(each.outcome for each in table.excluded if each.reason not in (KEPT_UNSEEN, NOT_IN_SPLIT))
    counts = [lost["good"], int(table.good.sum())], [lost["poor"], int(table.poor.sum())]
    p = groups.compare_counts(*counts).p
    if p is None or p >= common.ALPHA:
        return None
    good, poor = (cells.percent(gone / (gone + kept)) for gone, kept in counts)
    return warning(
        f"Exclusions fell unevenly, on {good} of the patients with a good outcome and {poor} of those with a poor one, "
        "so the patients analysed may not stand for the cohort."
    )


def _withdrawal(table: PatientTable) -> Json | None:
    if not table.poor.any():
        return None
    poor = int(table.poor.sum())
    withdrawn = table.values[WITHDRAWAL][table.poor] if WITHDRAWAL in table.values else np.full(poor, np.nan)
    count, unknown = int((withdrawn == 1).sum()), int(np.isnan(withdrawn).sum())
    if unknown == poor:
        return note(
            "Withdrawal of life support is recorded for none of the poor outcomes, so its bias cannot be judged."
        )
    text = f"{count:,} of {counted(poor, 'poor outcome')} ({cells.percent(count / poor)})"
    text += " followed withdrawal of life support"
    text += f"; for {unknown:,} it is not recorded." if unknown else "."
    if not count:
        return note(text)
    return warning(f"{text} If the EEG informed those decisions, it will seem to predict better than it does.")
