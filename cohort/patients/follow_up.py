"""Which visits are due."""

from datetime import date, datetime, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from django.db.models import Case, Exists, OuterRef, Q, QuerySet, Value, When
from django.db.models.functions import Coalesce, TruncDate
from django.utils import timezone

from cohort.patients.models import Outcome, Patient
from cohort.studies.access import Access
from cohort.studies.models import OutcomeRule, Study, Visit

# Discharge has no set day: it is asked for once most patients have left.
DAYS_AFTER_ONSET = {"discharge": 30, "3m": 91, "6m": 183, "12m": 365}
OPENS_DAYS_BEFORE = 14
OVERDUE_DAYS_AFTER = 30


def expected_visits(study: Study) -> list[str]:
    """Those that the study's rule can use, in order of time."""
    up_to = Visit.values[: Visit.values.index(study.visit) + 1]
    return {OutcomeRule.BEST.value: up_to, OutcomeRule.FALL_BACK.value: up_to[-2:]}.get(study.outcome_rule, up_to[-1:])


def due_on(patient: Patient, visit: str) -> date | None:
    return patient.onset_day and patient.onset_day + timedelta(DAYS_AFTER_ONSET[visit])


def _onset_by(day: date, zones: set[str]) -> Q:
    """On that day or before, by the centre's clock."""
    found = Q(onset_at__isnull=True, onset_date__lte=day)
    for zone in zones:
        midnight = datetime.combine(day + timedelta(1), time(), ZoneInfo(zone))
        found |= Q(centre__time_zone=zone, onset_at__lt=midnight)
    return found


def due_visits(access: Access) -> QuerySet[Any]:
    """The patients in scope with a visit that has come up and has nothing recorded, the overdue first.

    Each has `due_visit`, the latest such visit, and `overdue`. Nothing is due for the dead, the locked, those with no
    onset, or before a visit that is recorded or marked as lost.
    """
    study, today = access.study, timezone.now().date()
    zones = set(access.centres.values_list("time_zone", flat=True))
    outcomes = Outcome.objects.filter(patient=OuterRef("pk"))
    visits, lateness = [], []
    for visit in reversed(expected_visits(study)):
        position, onset_due_today = Visit.values.index(visit), today - timedelta(DAYS_AFTER_ONSET[visit])
        settled = Q(score__isnull=False) | Q(lost_to_follow_up=True)
        settled &= Q(visit__in=Visit.values[position : Visit.values.index(study.visit) + 1])
        settled |= Q(score=study.death_score, visit__in=Visit.values[:position])
        due = _onset_by(onset_due_today + timedelta(OPENS_DAYS_BEFORE), zones) & ~Exists(outcomes.filter(settled))
        visits.append(When(due, then=Value(visit)))
        lateness.append(When(due, then=_onset_by(onset_due_today - timedelta(OVERDUE_DAYS_AFTER + 1), zones)))
    patients = access.scope(Patient.objects.filter(locked=False)).select_related("centre").defer("values")
    return (
        patients.annotate(due_visit=Case(*visits), overdue=Coalesce(Case(*lateness), False))
        .filter(due_visit__isnull=False)
        .order_by("-overdue", Coalesce(TruncDate("onset_at"), "onset_date"), "pk")
    )
