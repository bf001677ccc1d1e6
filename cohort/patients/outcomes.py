"""The outcome rule: which of a patient's scores counts, and whether it is good or poor."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any
from zoneinfo import ZoneInfo

from django.db.models import BooleanField, Case, DateField, Exists, F, OuterRef, Q, QuerySet, Subquery, When
from django.db.models.functions import Coalesce, TruncDate

from analysis.errors import InputError
from analysis.outcomes.scale import OutcomeScale
from cohort.patients.models import Outcome, Patient
from cohort.studies.models import OutcomeRule, Study
from cohort.studies.visits import USUAL_VISITS, StudyVisit


@dataclass(frozen=True)
class Endpoint:
    """A study's scale and rule, at one of its visits and with one cut."""

    study: Study
    visit: StudyVisit
    good_up_to: int

    @classmethod
    def of(cls, study: Study, visit: str | None = None, good_up_to: int | None = None) -> "Endpoint":
        """The study's own, or a secondary one with another visit or cut."""
        key = visit or study.visit
        if key not in study.visits:
            raise InputError(f'The study has no visit "{key[:40]}". Choose from: {", ".join(study.visits)}.')
        cut = study.good_up_to if good_up_to is None else good_up_to
        study.outcome_scale.check_cut(cut)
        return cls(study, study.visits[key], cut)

    @property
    def scale(self) -> OutcomeScale:
        return self.study.outcome_scale

    @property
    def is_secondary(self) -> bool:
        return (self.visit.key, self.good_up_to) != (self.study.visit, self.study.good_up_to)

    @property
    def visits_so_far(self) -> list[StudyVisit]:
        """In order of time, ending with this one."""
        visits = list(self.study.visits.values())
        return visits[: visits.index(self.visit) + 1]

    @property
    def counting_visits(self) -> list[StudyVisit]:
        """Those whose score can count, in order of time. A death can count from any other too."""
        if self.study.outcome_rule == OutcomeRule.BEST:
            return self.visits_so_far
        if self.study.outcome_rule == OutcomeRule.FALL_BACK:
            return self.visits_so_far[-2:]
        return [self.visit]

    def outcome_of(self, score: int | None) -> str:
        """One of "good" and "poor", or "" with no score."""
        if score is None:
            return ""
        return "poor" if self.scale.is_poor(score, self.good_up_to) else "good"

    def as_json(self) -> dict[str, Any]:
        return {
            "scale": self.scale.key,
            "good_up_to": self.good_up_to,
            "visit": self.visit.key,
            "rule": str(self.study.outcome_rule),
            "secondary": self.is_secondary,
        }

    @property
    def description(self) -> str:
        """A sentence or two, for pages and for the methods of a report."""
        cut = self.scale.describe_cut(self.good_up_to)
        if not self.is_secondary:
            opening = "The outcome is" if self.scale.numbered else "What counts is"
            return f"{opening} {self._score_in_words()}. {cut}"
        own = Endpoint.of(self.study)
        good = self.scale.show(self.scale.good_scores(own.good_up_to))
        return (
            f"This is a secondary outcome: {self._score_in_words()}. {cut} "
            f"The study's own good outcome is {good} at {own.visit.phrase}."
        )

    def _score_in_words(self) -> str:
        words = f"the {self.scale.name} at {self.visit.phrase}"
        if len(self.visits_so_far) == 1:
            return words
        if self.study.outcome_rule == OutcomeRule.BEST:
            return f"the best {self.scale.name} up to {self.visit.phrase}"
        if self.study.outcome_rule == OutcomeRule.FALL_BACK:
            words += f", or else at {self.counting_visits[0].phrase}"
        if self.scale.death is not None:
            words += "; an earlier death carries forward"
        return words


def describe_rule(study: Study) -> str:
    return Endpoint.of(study).description


def with_outcome(patients: QuerySet[Patient], study: Study, endpoint: Endpoint | None = None) -> QuerySet[Any]:
    """Add `score`, `score_visit` (where it was recorded) and `poor`, in the same query. All are None if none counts."""
    endpoint = endpoint or Endpoint.of(study)
    scores = _scores_that_count(endpoint)
    return patients.annotate(
        score=Subquery(scores.values("score")[:1]),
        score_visit=Subquery(scores.values("visit")[:1]),
        poor=Case(
            When(score__in=endpoint.scale.poor_scores(endpoint.good_up_to), then=True),
            When(score__isnull=False, then=False),
            output_field=BooleanField(null=True),
        ),
    )


def having_outcome(patients: QuerySet[Patient], study: Study) -> QuerySet[Patient]:
    """Those to whom `with_outcome` gives a score. It is quicker, since no score has to be chosen."""
    return patients.filter(Exists(_scores_that_count(Endpoint.of(study))))


def _scores_that_count(endpoint: Endpoint) -> QuerySet[Outcome]:
    """Those of the outer query's patient, with the one to take first.

    A death carries forward to every later visit. Falling back goes one visit back (Keijzer 2021). The best score is
    taken up to the visit, even if the patient died later (Liu 2024).
    """
    study = endpoint.study
    scores = Outcome.objects.filter(patient=OuterRef("pk"), score__isnull=False)
    counting = Q(visit__in=[visit.key for visit in endpoint.counting_visits])
    if endpoint.scale.death is not None:
        dead = Q(score=endpoint.scale.death)
        counting = (counting & ~dead) | (dead & died_by(endpoint))
    best_first = F("score").asc() if endpoint.scale.higher_is_worse else F("score").desc()
    worst_first = F("score").desc() if endpoint.scale.higher_is_worse else F("score").asc()
    earliest_first = Case(*(When(visit=key, then=position) for position, key in enumerate(study.visits)))
    if study.outcome_rule == OutcomeRule.BEST:
        return scores.filter(counting).order_by(best_first, earliest_first)
    own_visit_first = Case(When(visit=endpoint.visit.key, then=0), default=1)
    return scores.filter(counting).order_by(own_visit_first, worst_first, earliest_first)


def died_by(endpoint: Endpoint) -> Q:
    """Of an outcome that is a death: whether it had happened by the endpoint's visit.

    The order of the visits tells. But many hospital stays outlast a visit such as 30 days, so at a set time of the
    study's own the date of death decides, where it and the onset are known.
    """
    by_order = Q(visit__in=[visit.key for visit in endpoint.visits_so_far])
    if endpoint.visit.is_event or endpoint.visit in USUAL_VISITS:
        return by_order
    zones = set(endpoint.study.centres.values_list("time_zone", flat=True))
    local_days = [
        When(patient__centre__time_zone=zone, then=TruncDate("patient__onset_at", tzinfo=ZoneInfo(zone)))
        for zone in sorted(zones)
    ]
    onset_day = Coalesce(Case(*local_days, output_field=DateField()), "patient__onset_date")
    by_date = Q(assessed_on__lte=onset_day + timedelta(endpoint.visit.days))
    undated = Q(assessed_on=None) | Q(patient__onset_at=None, patient__onset_date=None)
    return Q(visit=endpoint.visit.key) | by_date | (undated & by_order)
