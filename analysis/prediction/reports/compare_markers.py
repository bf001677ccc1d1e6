"""Markers as they stand, with nothing fitted: the tables of Liu et al. (2024), and paired tests between markers."""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np
from statsmodels.stats.multitest import multipletests

from analysis.errors import InputError
from analysis.patient_table import Column, PatientTable
from analysis.prediction.dataset import Flags, Floats
from analysis.prediction.performance import area
from analysis.prediction.plan import MOST_MARKERS
from analysis.prediction.reports import methods, scores
from analysis.prediction.reports.inputs import Options, refuse_outcomes
from analysis.report import cells
from analysis.report.document import Json, Progress, document, no_progress, note, section, table, warning
from analysis.stats.confusion import mcnemar
from analysis.stats.intervals import Estimate
from analysis.stats.roc import compare_aucs
from analysis.stats.thresholds import OPERATING_POINTS

FEW_PATIENTS = 10


class Marker(NamedTuple):
    """`values` are turned so that higher speaks for the positive class."""

    column: Column
    sign: int
    values: Floats
    known: Flags
    auc: Estimate | None

    @property
    def is_yes_no(self) -> bool:
        return self.column.kind == "yes_no"

    @property
    def called(self) -> Flags:
        return self.values == (1 if self.sign > 0 else 0)

    @property
    def feature(self) -> list[str]:
        return [self.column.label, self.column.name]

    @property
    def direction(self) -> str:
        if self.column.kind == "category":
            return " < ".join(self.column.levels[:: self.sign])
        up, down = ("yes", "no") if self.is_yes_no else ("higher", "lower")
        return up if self.sign > 0 else down


def compare_markers(patients: PatientTable, settings: Json, progress: Progress = no_progress) -> Json:
    """A yes or a higher value speaks for the `positive` outcome, but for markers listed in `reversed_features`."""
    options = Options.of(settings)
    patients = patients.excluding(patients.outcomes == "", "No outcome")
    names, reverse = list(dict.fromkeys(options.features)), settings.get("reversed_features") or ()
    if not 1 <= len(names) <= MOST_MARKERS:
        raise InputError(f"Choose from 1 to {MOST_MARKERS} markers.")
    refuse_outcomes(patients, names)
    positive, markers = patients.outcomes == options.positive, []
    for done, name in enumerate(names):
        progress(done / len(names), "Measuring each marker")
        sign, known = -1 if name in reverse else 1, ~np.isnan(patients.values[name])
        values, auc = sign * patients.values[name], None
        if scores.has_both(positive[known]):
            auc = area(values[known], positive[known], bootstrap_seed=options.bootstrap_seed)
        markers.append(Marker(patients.columns[name], sign, values, known, auc))
    usable = [marker for marker in markers if marker.auc]
    if not usable:
        raise InputError("No marker has values for patients of both outcomes. Check the hour and the filters.")

    rows = [[m.feature, m.direction, *scores.class_counts(patients.poor[m.known]), scores.cell(m.auc)] for m in markers]
    headings = [("Marker", "feature"), f"Speaks for {options.positive} outcome", *scores.CLASS_HEADINGS]
    curves = [
        scores.roc_series(f"{m.column.label}: {scores.auc_text(m.auc)}", m.values[m.known], positive[m.known])
        for m in usable
    ]
    anyone = np.any([marker.known for marker in usable], axis=0)
    sections = [
        section(
            "Discrimination",
            table("Each marker", [*headings, scores.AUC_HEADING], rows, caption="Each on the patients who have it."),
            *map(warning, _cautions(markers, positive)),
            scores.roc_figure("ROC curves", curves, n=scores.sizes(patients.poor[anyone]), positive=options.positive),
        ),
        section("Operating points", *_yes_no_tables(usable, positive, options), _cut_offs(usable, patients, options)),
    ]
    sentences = [
        f"Markers were assessed without fitting, each on the patients with a value: "
        f"{'; '.join(m.column.label + ' (reversed)' * (m.sign < 0) for m in markers)}.",
        methods.intervals(options),
    ]
    pairs = _pairs(usable, positive)
    if pairs:
        sections.append(section("Paired comparisons", *_pair_blocks(pairs, patients)))
        sentences.append(
            "Pairs were compared on the patients who had both, by DeLong's test with Holm's correction"
            + (", and yes/no markers by McNemar's exact test." if sum(m.is_yes_no for m in usable) > 1 else ".")
        )
    found = [{"feature": m.column.name, "n": m.known.sum(), **scores.auc_output(m.auc)} for m in markers]
    return document(sections, methods=sentences, output={"rows": found, "pairs": pairs})


def _cautions(markers: list[Marker], positive: Flags) -> Iterator[str]:
    for marker in markers:
        label, smaller = marker.column.label, min(scores.class_counts(positive[marker.known]))
        if marker.auc is None:
            yield f"{label} has no AUC: it lacks values for patients of one outcome, or of both."
        elif np.ptp(marker.values[marker.known]) == 0:
            yield f"{label} is constant, so it tells nothing."
        elif marker.auc.value in (0, 1):
            yield f"{label} separates the outcomes completely. Its AUC has no interval, and is not certain."
        elif smaller < FEW_PATIENTS:
            yield f"{label} has only {cells.counted(smaller, 'patient')} of one outcome: its AUC is unreliable."
        if marker.auc and marker.auc.value < 0.5:
            yield (
                f"{label} runs the other way here, so its cut-offs and paired tests treat it as worse than chance. "
                "Reverse it only if that direction was expected beforehand."
            )


def _yes_no_tables(markers: list[Marker], positive: Flags, options: Options) -> Iterator[Json]:
    calls = [(m.feature, m.called[m.known], positive[m.known]) for m in markers if m.is_yes_no]
    if calls:
        rates = [[name, *scores.rate_cells(called, truth, options.bootstrap_seed)] for name, called, truth in calls]
        caption = f"For a {options.positive} outcome, with 95% intervals."
        yield table("Yes/no markers", [("Marker", "feature"), *scores.RATE_HEADINGS], rates, caption=caption)
        counts = [[name, *scores.count_cells(called, truth)] for name, called, truth in calls]
        yield table("Confusion tables", [("Marker", "feature"), *scores.COUNT_HEADINGS], counts)


def _cut_offs(markers: list[Marker], patients: PatientTable, options: Options) -> Json | None:
    rows, to_poor = [], 1 if options.positive == "poor" else -1
    for marker in (marker for marker in markers if not marker.is_yes_no):
        values, poor = to_poor * marker.values[marker.known], patients.poor[marker.known]
        for point in OPERATING_POINTS.values():
            threshold, sign = point.threshold(values, poor), to_poor * marker.sign
            rule = _rule(marker.column, sign * threshold, upwards=point.calls_poor == (sign > 0))
            rates = scores.rate_cells(point.calls(values, threshold), poor == point.calls_poor, None)
            rows.append([marker.feature, point.label, rule, *rates[:3]])
    headings = [("Marker", "feature"), "Threshold set for", "Called", *scores.RATE_HEADINGS[:3]]
    caption = "These cut-offs were picked on these same patients. To test one on others, run a model of the marker."
    return table("Cut-offs (optimistic)", headings, rows, caption=caption) if rows else None


def _rule(column: Column, threshold: float, *, upwards: bool) -> str:
    if not np.isfinite(threshold):
        return "nobody"
    if column.kind == "category":
        return ", ".join(level for index, level in enumerate(column.levels) if (index > threshold) == upwards)
    return f"{'≥' if upwards else '≤'} {threshold:.5g} {column.unit}".strip()


def _pairs(markers: list[Marker], positive: Flags) -> list[Json]:
    pairs: list[Json] = []
    for first, second in combinations(markers, 2):
        both = first.known & second.known
        truth = positive[both]
        test = compare_aucs(first.values[both], second.values[both], truth) if scores.has_both(truth) else None
        pair = {
            "features": [first.column.name, second.column.name],
            "n": len(truth),
            "difference": test and scores.cell(test.difference),
            "p_delong": test and test.p,
            "p_holm": None,
        }
        for rate, members in (("sensitivity", both & positive), ("specificity", both & ~positive)):
            applies = test and first.is_yes_no and second.is_yes_no
            pair[f"p_mcnemar_{rate}"] = mcnemar(first.called[members], second.called[members]).p if applies else None
        pairs.append(pair)
    if tested := [pair for pair in pairs if pair["p_delong"] is not None]:
        for pair, p in zip(tested, multipletests([pair["p_delong"] for pair in tested], method="holm")[1], strict=True):
            pair["p_holm"] = p
    return pairs


def _pair_blocks(pairs: list[Json], patients: PatientTable) -> Iterator[Json]:
    columns = {
        "n": ("Patients with both", "count"),
        "difference": ("First AUC less second (95% CI)", "auc_ci"),
        "p_delong": ("DeLong p", "p"),
        "p_holm": ("Holm p", "p"),
        "p_mcnemar_sensitivity": ("McNemar p, sensitivity", "p"),
        "p_mcnemar_specificity": ("McNemar p, specificity", "p"),
    }
    rows = [[*(patients.columns[n].label for n in pair["features"]), *(pair[key] for key in columns)] for pair in pairs]
    caption = "McNemar's exact test applies to two yes/no markers, and is not corrected."
    yield table("Pairs of markers", ["First", "Second", *columns.values()], rows, caption=caption)
    if any(pair["p_delong"] is None for pair in pairs):
        yield note("A pair has no p-value when too few patients have both markers, or their difference does not vary.")
