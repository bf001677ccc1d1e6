"""The study's outcome rule: which of a patient's scores counts, and whether it is good or poor."""

from typing import Any

from django.db.models import BooleanField, Case, OuterRef, Q, QuerySet, Subquery, When

from cohort.patients.models import Outcome, Patient
from cohort.studies.models import OutcomeRule, Study, Visit


def with_outcome(patients: QuerySet[Patient], study: Study) -> QuerySet[Any]:
    """Add `score`, `score_visit` (where it was recorded) and `poor`, in the same query. All are None if none counts.

    A death carries forward to every later visit. Falling back goes one visit back (Keijzer 2021). The best score is
    the lowest up to the visit, even if the patient died later (Liu 2024).
    """
    up_to = Visit.values[: Visit.values.index(study.visit) + 1]
    lateness = Case(*(When(visit=visit, then=position) for position, visit in enumerate(up_to)))
    scores = Outcome.objects.filter(patient=OuterRef("pk"), visit__in=up_to, score__isnull=False)
    if study.outcome_rule == OutcomeRule.BEST:
        scores = scores.order_by("score", lateness)
    else:
        counting = up_to[-2:] if study.outcome_rule == OutcomeRule.FALL_BACK else up_to[-1:]
        scores = scores.filter(Q(visit__in=counting) | Q(score=study.death_score))
        scores = scores.order_by(Case(When(visit=study.visit, then=0), default=1), "-score", lateness)
    return patients.annotate(
        score=Subquery(scores.values("score")[:1]),
        score_visit=Subquery(scores.values("visit")[:1]),
        poor=Case(
            When(score__gt=study.good_up_to, then=True),
            When(score__lte=study.good_up_to, then=False),
            output_field=BooleanField(null=True),
        ),
    )


def describe_rule(study: Study) -> str:
    """The rule as a sentence or two, for pages and for the methods of a report."""
    scale, visit = study.scale_name, Visit(study.visit).label.lower()
    position = Visit.values.index(study.visit)
    rule = f"The outcome is the {scale} at {visit}"
    if position and study.outcome_rule == OutcomeRule.BEST:
        rule = f"The outcome is the best {scale} up to {visit}"
    elif position:
        if study.outcome_rule == OutcomeRule.FALL_BACK:
            rule += f", or else at {Visit.labels[position - 1].lower()}"
        rule += "; an earlier death carries forward"
    good, poor = _span(1, study.good_up_to), _span(study.good_up_to + 1, study.death_score)
    return f"{rule}. Good is {scale} {good} and poor is {scale} {poor}."


def _span(low: int, high: int) -> str:
    return str(low) if low == high else f"{low}–{high}"
