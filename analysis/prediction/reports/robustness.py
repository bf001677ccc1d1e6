"""Sections on what holds beyond one split."""

from collections.abc import Iterator, Mapping

import numpy as np

from analysis.prediction.dataset import Dataset, Floats
from analysis.prediction.model import Model
from analysis.prediction.plan import FEWEST_IN_CLASS
from analysis.prediction.reports.ranking import criterion, named
from analysis.prediction.reports.scores import AUC_HEADING, CLASS_HEADINGS, auc_text, cell, class_counts, sizes
from analysis.prediction.validation import Folds, PermutationTest
from analysis.report import cells, figures
from analysis.report.document import Json, note, section, table, warning

# A gap this wide between the pooled AUC and the mean within centres is worth a reader's attention.
CENTRE_GAP = 0.05


def centre_cautions(folds: Folds) -> Iterator[str]:
    for centre in folds.skipped:
        yield f"{centre} was not tested: without it, under {FEWEST_IN_CLASS} patients of one outcome are left to train."
    for fold in folds.folds:
        if fold.held_out.auc is None:
            yield f"{fold.name} has patients of one outcome only, so no AUC of its own. They count in the pooled AUC."
    pooled, within = folds.pooled.auc, folds.mean_auc
    if pooled and within is not None and abs(pooled.value - within) > CENTRE_GAP:
        yield (
            f"The pooled AUC ({cells.auc(pooled.value)}) differs from the mean within centres ({cells.auc(within)}). "
            "Pooling compares patients across centres, so it is moved by differences in their outcomes and equipment: "
            "the mean within centres is nearer to what one hospital would see."
        )


def centres_section(folds: Folds, labels: Mapping[str, str], *, searched: bool) -> Json:
    estimates = [(fold.name, fold.held_out.auc) for fold in folds.folds] + [("All, pooled", folds.pooled.auc)]
    plot = figures.intervals(
        "AUC in each centre, by a model trained on the others",
        [(name, area.value, area.low, area.high) for name, area in estimates if area],
        n=sizes(folds.pooled.poor),
        x_title="AUC",
        reference=0.5,
        caption="With DeLong's 95% intervals. A centre has none if its outcomes separate, or one has a single patient.",
    )
    return section(
        "Leave one centre out", plot if folds.pooled.auc else None, _folds_table("Centre", folds, labels, searched)
    )


def nested_section(folds: Folds, model: Model, labels: Mapping[str, str]) -> Json:
    text = (
        f"Repeating the whole procedure without each of {len(folds.folds)} folds of the training patients gave a mean "
        f"AUC of {cells.auc(folds.mean_auc)} in the folds left out, and {auc_text(folds.pooled.auc)} pooled."
    )
    if model.plan.search:
        different = cells.counted(len({fold.features for fold in folds.folds}), "different combination")
        text += f" The winner's own figure is {cells.auc(model.ranking[0].cv_auc)}. The folds chose {different}."
    return section("Nested cross-validation", note(text), _folds_table("Fold", folds, labels, model.plan.search))


def _folds_table(unit: str, folds: Folds, labels: Mapping[str, str], searched: bool) -> Json:
    counts = class_counts(folds.pooled.poor)
    rows = [
        [fold.name, *class_counts(fold.held_out.poor), cell(fold.held_out.auc), named(fold.features, labels)]
        for fold in folds.folds
    ]
    rows.append(["All, pooled", *counts, cell(folds.pooled.auc), ""])
    rows.append([f"Mean within {unit.lower()}s, weighted by patients", *counts, [folds.mean_auc, None, None], ""])
    headings = [unit, *CLASS_HEADINGS, AUC_HEADING, "Features chosen without it"]
    width = None if searched else -1
    return table(f"Held-out AUC by {unit.lower()}", headings[:width], [row[:width] for row in rows])


def repartitions_section(areas: Floats, *, n: str, searched: bool) -> Json:
    low, high = np.percentile(areas, [2.5, 97.5])
    text = (
        f"Over {len(areas)} new splits with the features fixed, the test AUC was {cells.auc(areas.mean())} ± "
        f"{cells.auc(areas.std(ddof=1))} (mean ± SD), and 95% of them fell from {cells.auc(low)} to {cells.auc(high)}. "
        "That spread shows the luck of a split; it is no confidence interval."
    )
    optimistic = warning("These AUCs are optimistic: the search chose the features on patients who are now tested.")
    plot = figures.histogram("Test AUC over repartitions", areas, n=n, x_title="Test AUC", y_title="Splits")
    return section("Repartitions" + " (optimistic)" * searched, optimistic if searched else None, note(text), plot)


def permutation_section(test: PermutationTest, model: Model) -> Json:
    count, what = len(test.shuffled), "the whole search" if model.plan.search else "the model"
    text = (
        f"With outcomes shuffled within centres, {what} reached the observed {cells.auc(test.observed)} in "
        f"{int((test.shuffled >= test.observed).sum()):,} of {cells.counted(count, 'permutation')}, so p is "
        f"{cells.p_value(test.p)}. Chance alone gave {cells.auc(test.shuffled.mean())} on average."
    )
    too_few = warning(f"With so few permutations p cannot fall under {cells.p_value(1 / (count + 1))}: use 1,000.")
    plot = figures.histogram(
        "What chance alone finds",
        test.shuffled,
        n=sizes(model.training.poor),
        x_title=f"{'Best ' if model.plan.search else 'The '}{criterion(model)}",
        y_title="Permutations",
        marks=[(test.observed, "observed")],
    )
    return section("Permutation test", too_few if count < 99 else None, _unshuffled(model.training), note(text), plot)


def _unshuffled(training: Dataset) -> Json | None:
    mixed = np.intersect1d(training.centres[training.poor], training.centres[~training.poor])
    fixed = int((~np.isin(training.centres, mixed)).sum())
    text = (
        f"{fixed:,} of the {len(training):,} patients are in centres with one outcome only, where shuffling changes "
        "nothing. The test cannot tell their outcome from their centre, so a large p means little."
    )
    return warning(text) if fixed > len(training) / 3 else None
