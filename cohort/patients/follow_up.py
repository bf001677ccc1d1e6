"""Which visits are due."""

from dataclasses import dataclass
from datetime import date, timedelta

from django.db.models import Exists, OuterRef, Q, QuerySet
from django.utils import timezone

from cohort.patients.models import Outcome, Patient
from cohort.studies.access import Access
from cohort.studies.models import OutcomeRule, Study, Visit

# Discharge has no set day: it is asked for once most patients have left.
DAYS_AFTER_ONSET = {"discharge": 30, "3m": 91, "6m": 183, "12m": 365}
OPENS_DAYS_BEFORE = 14
OVERDUE_DAYS_AFTER = 30


@dataclass(frozen=True)
class Due:
    patient: Patient
    visit: Visit
    due_on: date
    overdue: bool


def expected_visits(study: Study) -> list[str]:
    """Those that the study's rule can use, in order of time."""
    up_to = Visit.values[: Visit.values.index(study.visit) + 1]
    return {OutcomeRule.BEST.value: up_to, OutcomeRule.FALL_BACK.value: up_to[-2:]}.get(study.outcome_rule, up_to[-1:])


def due_visits(access: Access, patients: QuerySet[Patient] | None = None) -> list[Due]:
    """For each patient in scope, the latest visit that has come up with nothing recorded; the longest due first.

    Nothing is due for the dead, the locked, those with no onset, or before a visit that is recorded or marked as lost.
    """
    study, today = access.study, timezone.now().date()
    patients = access.scope(Patient.objects.all() if patients is None else patients)
    patients = patients.filter(Q(onset_at__isnull=False) | Q(onset_date__isnull=False), locked=False)
    outcomes = Outcome.objects.filter(patient=OuterRef("pk"))
    due = {}
    for visit in expected_visits(study):
        position = Visit.values.index(visit)
        settled = Q(score__isnull=False) | Q(lost_to_follow_up=True)
        settled &= Q(visit__in=Visit.values[position : Visit.values.index(study.visit) + 1])
        settled |= Q(score=study.death_score, visit__in=Visit.values[:position])
        for patient in patients.exclude(Exists(outcomes.filter(settled))).select_related("centre").defer("values"):
            assert patient.onset_day
            due_on = patient.onset_day + timedelta(DAYS_AFTER_ONSET[visit])
            if (days_late := (today - due_on).days) >= -OPENS_DAYS_BEFORE:
                due[patient.pk] = Due(patient, Visit(visit), due_on, days_late > OVERDUE_DAYS_AFTER)
    return sorted(due.values(), key=lambda each: (each.due_on, each.patient.pk))
