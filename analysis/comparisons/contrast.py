"""How well one column's values tell the outcomes apart: over all patients, and within centres."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from analysis.comparisons.common import is_significant, patients_in_words, warning_about
from analysis.patient_table import Floats, PatientTable
from analysis.report import cells, claims
from analysis.report.document import Heading, Json, grave
from analysis.stats import groups, within_centres
from analysis.stats.intervals import Estimate
from analysis.stats.ranking import Ranking

WITHIN = "AUC within centres"
FEWEST_RANKED = 10


@dataclass(frozen=True)
class Contrast:
    """All are None where an outcome has no value. With one centre, `within` is `pooled`."""

    pooled: Estimate | None = None
    within: Estimate | None = None
    p_pooled: float | None = None  # Mann-Whitney's.
    p_within: float | None = None  # Van Elteren's.
    n: int = 0  # Patients with a value.

    @property
    def judged(self) -> Estimate | None:
        """The AUC that a verdict rests on."""
        return self.within or self.pooled

    @property
    def strength(self) -> float:
        """A handful of patients easily give an AUC of 1, so such a feature comes after all the others."""
        if self.judged is None:
            return -1
        distance = abs(self.judged.value - claims.CHANCE)
        return distance if self.n >= FEWEST_RANKED else distance - 0.75

    @property
    def depends_on_centre(self) -> bool:
        if self.pooled is None:
            return False
        return self.within is None or abs(self.pooled.value - self.within.value) > within_centres.CENTRE_GAP

    def output(self) -> Json:
        return {
            "auc": self.pooled and self.pooled.value,
            "auc_ci": self.pooled and self.pooled.interval,
            "auc_within_centres": self.within and self.within.value,
            "auc_within_centres_ci": self.within and self.within.interval,
            "p_van_elteren": self.p_within,
        }


@dataclass(frozen=True)
class Tested:
    """A contrast with its p-values, corrected over all that were tested with it."""

    label: str
    contrast: Contrast
    is_yes_no: bool = False
    p_corrected: float | None = None
    p_within_corrected: float | None = None  # None with one centre.

    @property
    def differs(self) -> bool:
        return is_significant(self.p_corrected)

    @property
    def differs_within_centres(self) -> bool:
        return is_significant(self.p_within_corrected)


class Contrasts:
    """Makes the contrasts of one table's columns, and words them. One centre needs no word on centres."""

    def __init__(self, table: PatientTable, positive: str = "poor") -> None:
        self.positive = positive
        self._is_positive = table.outcomes == positive
        self._has_outcome = table.good | table.poor
        self._centres = within_centres.members_of(table.centres)
        self.has_centres = len(self._centres) > 1

    def of(self, values: Floats) -> Contrast:
        present = np.flatnonzero(np.isfinite(values) & self._has_outcome)
        order = present[np.argsort(values[present])]
        everyone = Ranking(values[order], self._is_positive[order])
        if not everyone.has_both_classes:
            return Contrast()
        centres = [everyone.among(members[order]) for members in self._centres.values()]
        mixed = [centre for centre in centres if centre.has_both_classes]
        return Contrast(
            pooled=everyone.placements.estimate,
            within=within_centres.mean_auc([centre.placements for centre in mixed]) if mixed else None,
            p_pooled=groups.mann_whitney_of(everyone),
            p_within=within_centres.van_elteren_of(mixed),
            n=len(everyone),
        )

    @property
    def headings(self) -> list[Heading]:
        pooled: Heading = ("AUC (95% CI)", "auc_ci")
        return [pooled, (WITHIN, "auc_ci")] if self.has_centres else [pooled]

    def cells(self, contrast: Contrast) -> list[Any]:
        areas = [contrast.pooled, contrast.within] if self.has_centres else [contrast.pooled]
        return [area and area.parts for area in areas]

    def p_headings(self, correction: str) -> list[Heading]:
        pooled: list[Heading] = [("p", "p"), (f"p, {correction}", "p_corrected")]
        return [*pooled, (f"p within centres, {correction}", "p_corrected")] if self.has_centres else pooled

    def p_cells(self, p: float | None, tested: Tested) -> list[float | None]:
        pooled = [p, tested.p_corrected]
        return [*pooled, tested.p_within_corrected] if self.has_centres else pooled

    def with_corrected(self, family: list[Tested], p_values: list[float | None], method: str) -> list[Tested]:
        """`p_values` are those of the pooled tests."""
        pooled = groups.corrected(p_values, method)
        within = groups.corrected([each.contrast.p_within if self.has_centres else None for each in family], method)
        return [
            replace(each, p_corrected=p, p_within_corrected=p_within)
            for each, p, p_within in zip(family, pooled, within, strict=True)
        ]

    def holds(self, tested: Tested) -> bool:
        """Whether it differs by outcome, and not only through the centres."""
        is_ranked = tested.contrast.judged is not None
        return is_ranked and tested.differs and (tested.differs_within_centres or not self.has_centres)

    def higher_with(self, area: Estimate) -> str:
        other = "good" if self.positive == "poor" else "poor"
        return self.positive if area.value > claims.CHANCE else other

    def in_words(self, tested: Tested) -> str:
        """Such as "higher with poor outcome (within centres, AUC 0.641, 95% CI 0.594 to 0.685)"."""
        assert tested.contrast.judged
        how = "more common" if tested.is_yes_no else "higher"
        outcome = self.higher_with(tested.contrast.judged)
        return f"{how} with {outcome} outcome ({self.figure_in_words(tested.contrast)})"

    def figure_in_words(self, contrast: Contrast) -> str:
        assert contrast.judged
        where = "within centres, " if self.has_centres and contrast.within else ""
        # An AUC under 0.5 reads as a weak one, unless it says which outcome it is for.
        name = f"AUC for {self.positive} outcome" if contrast.judged.value < claims.CHANCE else "AUC"
        among = f", in the {contrast.n:,} with a value" if contrast.n < len(self._is_positive) else ""
        return where + claims.auc_in_words(*contrast.judged.parts, name=name) + among

    @property
    def rule_of_holding(self) -> str:
        return "a corrected p under 0.05" + (", pooled and within centres" if self.has_centres else "")

    @property
    def methods(self) -> list[str]:
        if not self.has_centres:
            return []
        return [
            "The AUC within centres is the mean of the centres' AUCs, each weighted by its numbers of good and poor "
            "outcomes (n good × n poor / n). It was tested by van Elteren's test, with the same correction."
        ]


def strongest(tested: list[Tested], contrasts: Contrasts) -> Tested | None:
    """Of those that hold."""
    return max(filter(contrasts.holds, tested), key=lambda each: each.contrast.strength, default=None)


def finding(table: PatientTable, tested: list[Tested], contrasts: Contrasts, correction: str, *, things: str) -> str:
    """`things` is what was tested, in the plural."""
    start = f"In {patients_in_words(table)}"
    if not tested:
        return f"{start}, nothing could be tested."
    if len(tested) == 1:
        return f"{start}, {_verdict(tested[0], contrasts)}."
    differing = sum(each.differs for each in tested)
    verb = "differed" if differing else "was shown to differ"
    text = f"{start}, {differing or 'none'} of {len(tested):,} {things} {verb} by outcome after {correction} correction"
    if contrasts.has_centres:
        text += _within_clause(tested)
    best = strongest(tested, contrasts)
    if best is None:
        return f"{text}."
    return (
        f"{text}. The strongest was {best.label}, {contrasts.in_words(best)}; as the best of "
        f"{len(tested):,}, its figure is optimistic."
    )


def _within_clause(tested: list[Tested]) -> str:
    both = sum(each.differs and each.differs_within_centres for each in tested)
    pooled = sum(each.differs for each in tested)
    if both:
        return ", also within centres" if both == pooled else f", {both:,} of them within centres too"
    if pooled:
        return ", but this was not shown within centres"
    hidden = sum(each.differs_within_centres for each in tested)
    return f", but within centres {hidden:,} did" if hidden else ""


def _verdict(tested: Tested, contrasts: Contrasts) -> str:
    if contrasts.holds(tested):
        return f"{tested.label} was {contrasts.in_words(tested)}"
    words = f"{tested.label} {'differed' if tested.differs else 'was not shown to differ'} by outcome"
    if contrasts.has_centres and (tested.differs or tested.differs_within_centres):
        words += " with the centres pooled"
    if tested.contrast.judged is None:
        return f"{words} (p {cells.p_value(tested.p_corrected)})"
    if contrasts.has_centres and tested.differs:
        words += ", but this was not shown within centres"
    elif tested.differs_within_centres:
        words += ", but did within centres"
    return f"{words} ({contrasts.figure_in_words(tested.contrast)})"


def centres_caution(tested: list[Tested]) -> Json | None:
    """Only of those that differ: among many features, some pair of AUCs always parts by chance."""
    moved = [
        each for each in tested if each.contrast.depends_on_centre and (each.differs or each.differs_within_centres)
    ]
    sentence = (
        "Pooling the centres changes the AUC, since they differ both in outcome and in these values. Rely on the AUC "
        "within centres"
    )
    return warning_about([_both_areas(each) for each in moved], sentence, grave)


def _both_areas(tested: Tested) -> str:
    areas = (tested.contrast.pooled, tested.contrast.within)
    pooled, within = (cells.auc(area.value if area else None) for area in areas)
    return f"{tested.label} ({pooled} pooled, {within} within)"
