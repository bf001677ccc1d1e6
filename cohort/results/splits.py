"""A study's stored splits, and how often their test patients have been looked at."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from django.db import transaction
from django.db.models import Count, Q, QuerySet

from analysis.errors import InputError
from analysis.report.cells import counted
from cohort.patient_table.catalogue import Catalogue
from cohort.patient_table.patient_records import patients_in_order
from cohort.patients.models import Patient
from cohort.patients.outcomes import having_outcome
from cohort.results import looks
from cohort.results.locking import lock_study
from cohort.results.models import Look, Side, Split
from cohort.studies import audit
from cohort.studies.access import Access
from cohort.studies.models import Study

FIRST_SEED = 0
LARGEST_SEED = 2**31 - 1


def current(study: Study) -> Split | None:
    """The first one made, unless someone has chosen another."""
    return Split.objects.filter(study=study, is_current=True).first()


@transaction.atomic
def obtain(access: Access, seed: int | None = None) -> Split:
    """The split with this seed, or with none the current one. If there is none yet, it is made."""
    from analysis.prediction.splits import split as draw

    lock_study(access.study)
    usual = current(access.study)
    if seed is None:
        seed = usual.seed if usual else FIRST_SEED
    if not 0 <= seed <= LARGEST_SEED:
        raise InputError(f"A seed is a whole number from 0 to {LARGEST_SEED:,}.")
    if stored := Split.objects.filter(study=access.study, seed=seed).first():
        return stored
    keys, poor, centres = _with_outcomes(access)
    is_test = draw(poor, centres, seed).tolist()
    split = Split.objects.create(study=access.study, seed=seed, is_current=usual is None, created_by=access.actor)
    Side.objects.bulk_create(Side(split=split, patient_id=k, is_test=t) for k, t in zip(keys, is_test, strict=True))
    audit.record(access, "split.create", target=f"seed {seed}, {counted(len(keys), 'patient')}")
    return split


@transaction.atomic
def extend(access: Access, split: Split) -> int:
    """Give a side to those who have an outcome and none yet. Returns how many."""
    from analysis.prediction.splits import extend_split

    lock_study(access.study)
    keys, poor, centres = _with_outcomes(access)
    sides = split.is_test_by_patient()
    if not set(keys) - sides.keys():
        return 0
    placed = [key in sides for key in keys]
    was_test = [sides.get(key, False) for key in keys]
    is_test = extend_split(poor, centres, split.seed, placed=placed, is_test=was_test).tolist()
    added = Side.objects.bulk_create(
        Side(split=split, patient_id=key, is_test=test)
        for key, test in zip(keys, is_test, strict=True)
        if key not in sides
    )
    audit.record(access, "split.extend", target=f"seed {split.seed}, {counted(len(added), 'patient')} added")
    return len(added)


@transaction.atomic
def make_current(access: Access, split: Split) -> None:
    """This is a look at the test patients of the split that it replaces."""
    lock_study(access.study)
    old = current(access.study)
    if old == split:
        return
    if old:
        looks.note_change_of_split(old, split, by=access.actor)
    Split.objects.filter(study=access.study).update(is_current=False)
    Split.objects.filter(pk=split.pk).update(is_current=True)
    audit.record(access, "split.choose", target=f"seed {split.seed}")


def _with_outcomes(access: Access) -> tuple[list[int], list[bool], list[str]]:
    """Each patient's key, whether they did poorly by the study's own rule, and their centre."""
    patients = patients_in_order(Catalogue(access))
    known = [place for place, outcome in enumerate(patients.outcomes) if outcome]
    keys = [patients.keys[place] for place in known]
    poor = [patients.outcomes[place] == "poor" for place in known]
    centres = [patients.centres[place] for place in known]
    return keys, poor, centres


@dataclass(frozen=True)
class SplitSummary:
    """`train`, `test` and `unplaced` count patients who have an outcome, in the current split."""

    split: Split | None
    train: int
    test: int
    unplaced: int
    splits: int
    looks: int
    looks_before: int

    @property
    def sentence(self) -> str:
        if not self.split:
            seen = f" All patients have been analysed {_times(self.looks_before)}." if self.looks_before else ""
            return f"The study has no split, so no patients are set aside for testing.{seen}"
        text = f"Test patients have been looked at {_times(self.looks)}, across {counted(self.splits, 'split')}."
        if self.looks_before:
            text += f" Before the first split, all patients were analysed {_times(self.looks_before)}."
        return text


def _times(count: int) -> str:
    return "once" if count == 1 else f"{count:,} times"


class Sizes(NamedTuple):
    """Of the patients who have an outcome. The `unplaced` have no side."""

    train: int
    test: int
    unplaced: int


def sizes_of(patients: QuerySet[Patient], study: Study, splits: Sequence[Split]) -> dict[Split | None, Sizes]:
    """By split. Under None, as with no split, everyone is unplaced."""
    known = having_outcome(patients, study)
    total = known.count()
    sides = Side.objects.filter(split__in=splits, patient__in=known.values("pk"))
    counts = {(key, is_test): n for key, is_test, n in sides.values_list("split", "is_test").annotate(Count("pk"))}
    sizes: dict[Split | None, Sizes] = {None: Sizes(0, 0, total)}
    for split in splits:
        train = counts.get((split.pk, False), 0)
        test = counts.get((split.pk, True), 0)
        sizes[split] = Sizes(train, test, total - train - test)
    return sizes


def summary(study: Study) -> SplitSummary:
    splits = list(Split.objects.filter(study=study))
    split = next((each for each in splits if each.is_current), None)
    seen = Look.objects.filter(study=study).aggregate(after=Count("split"), before=Count("pk", filter=Q(split=None)))
    current = [split] if split else []
    size = sizes_of(Patient.objects.filter(study=study), study, current)[split]
    return SplitSummary(
        split=split,
        train=size.train,
        test=size.test,
        unplaced=size.unplaced,
        splits=len(splits),
        looks=seen["after"],
        looks_before=seen["before"],
    )
