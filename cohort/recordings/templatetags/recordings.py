from typing import Any

from django import template

from cohort.patients.models import Patient
from cohort.recordings import methods, pipeline, staleness
from cohort.recordings.listing import BULKY_FIELDS
from cohort.recordings.models import Recording

register = template.Library()


@register.inclusion_tag("recordings/of_patient.html", takes_context=True)
def patient_recordings(context: template.Context, patient: Patient) -> dict[str, Any]:
    access = context["access"]
    recordings = sorted(
        patient.recordings.defer(*BULKY_FIELDS), key=lambda each: (each.start_hours is None, each.start_hours, each.pk)
    )
    stale = staleness.stale_recordings(patient.recordings.all(), methods.current(access.study))
    return {
        "access": access,
        "study": access.study,
        "request": context["request"],
        "patient": patient,
        "recordings": [(recording, pipeline.percent_done(recording)) for recording in recordings],
        "in_progress": any(recording.in_progress for recording in recordings),
        "is_stale": stale.exists(),
    }


@register.inclusion_tag("recordings/stale_notice.html", takes_context=True)
def stale_notice(context: template.Context) -> dict[str, Any]:
    """Says how many of the recordings in scope hold stale values, and offers to recompute them."""
    access = context["access"]
    stale = staleness.stale_recordings(access.scope(Recording.objects.all()), methods.current(access.study))
    return {"access": access, "study": access.study, "request": context["request"], "count": stale.count()}
