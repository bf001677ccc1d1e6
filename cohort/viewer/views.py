"""The viewer's page, its pages of signal, and the hours above it."""

from math import isfinite
from uuid import UUID

from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponse, JsonResponse, StreamingHttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.http import require_GET

from analysis.errors import InputError
from analysis.features.registry import FEATURE_SETS, Found, find_feature
from cohort.patients.models import Patient
from cohort.recordings.models import Recording
from cohort.studies.access import EVERYONE, UNBLINDED, Access, study_view
from cohort.viewer import figures, hours
from cohort.viewer.forms import MARK_FORMS, DisplayForm
from cohort.viewer.marking import marks_context
from cohort.viewer.opening import accepted, audit_download, audit_unless_open, open_trace, reading_file, recording_of

USUAL_TREND = "amplitude_sd"


def _number(request: HttpRequest, name: str) -> float | None:
    try:
        number = float(request.GET.get(name, ""))
    except ValueError:
        return None
    return number if isfinite(number) and abs(number) < 1e9 else None


@study_view(*UNBLINDED)
@require_GET
def patient(request: HttpRequest, access: Access, pseudonym: str) -> HttpResponse:
    """Goes to the EEG nearest to `hour`; with `until`, to the first in that range; with neither, to the first."""
    found = access.get(Patient.objects.all(), pseudonym=pseudonym)
    if not (recordings := hours.accepted_recordings(found)):
        return render(request, "viewer/nothing.html", {"patient": found})
    hour, until = _number(request, "hour"), _number(request, "until")
    place = hours.place_of(recordings, hour, until)
    if hour is not None and place.recording.start_hours is None:
        messages.warning(request, f"No EEG of this patient has a known time, so this may not be the one at {hour:g} h.")
    elif hour is not None and not hour - hours.NEAR_H <= place.hours <= max(until or 0, hour + hours.NEAR_H):
        messages.warning(request, f"This patient has no EEG at {hour:g} h. The nearest is at {place.hours:.1f} h.")
    return redirect(figures.address(access, place))


@study_view(*EVERYONE)
@require_GET
def recording(request: HttpRequest, access: Access, uid: UUID) -> HttpResponse:
    shown = recording_of(access, uid)
    if not shown.is_accepted:
        if access.is_blind:
            raise Http404
        messages.info(request, f"There is no EEG to show. This recording's state is: {shown.get_state_display()}.")
        return redirect("recordings:detail", access.study.slug, uid)
    context = open_trace(access, shown, _number(request, "t") or 0) | marks_context(access, shown)
    context["mark_forms"] = {kind: form(shown) for kind, form in MARK_FORMS.items()}
    if not access.is_blind:  # that there is a later EEG would tell a reader that the patient lived
        (name, found), recordings = _trend(request), hours.accepted_recordings(shown.patient)
        context |= {
            "recordings": recordings,
            "glance": figures.glance(access, hours.on_one_axis(shown, recordings), found, name),
            "trend": name,
            "found": found,
            "sets": FEATURE_SETS.values(),
        }
    return render(request, "viewer/recording.html", context)


@study_view(*EVERYONE)
@require_GET
def trace(request: HttpRequest, access: Access, uid: UUID) -> JsonResponse:
    from cohort.viewer.pages import page_json

    shown, form = accepted(access, uid), DisplayForm(request.GET)
    if not form.is_valid():
        return JsonResponse({"error": f"Not a value that the viewer offers: {', '.join(form.errors)}."}, status=400)
    audit_unless_open(access, shown)
    try:
        with reading_file(access):
            return JsonResponse(page_json(shown, form.cleaned_data["t"], form.chosen(), blind=access.is_blind))
    except InputError as error:
        return JsonResponse({"error": str(error)}, status=409)


def _trend(request: HttpRequest) -> tuple[str, Found]:
    name = request.GET.get("feature", USUAL_TREND)
    if (found := find_feature(name)) is None:
        raise Http404
    return name, found


def _axis(access: Access, uid: UUID) -> list[Recording]:
    shown = accepted(access, uid)
    return hours.on_one_axis(shown, hours.accepted_recordings(shown.patient))


@study_view(*UNBLINDED)
@require_GET
def glance(request: HttpRequest, access: Access, uid: UUID) -> JsonResponse:
    name, found = _trend(request)
    guide = f"{reverse('recordings:feature_guide', args=[access.study.slug])}#{found.feature.name}"
    return JsonResponse(figures.glance(access, _axis(access, uid), found, name) | {"guide": guide})


@study_view(*UNBLINDED)
@require_GET
def glance_csv(request: HttpRequest, access: Access, uid: UUID) -> StreamingHttpResponse:
    (name, found), recordings = _trend(request), _axis(access, uid)
    audit_download(access, recordings[0], "hours")
    return figures.as_csv(f"{recordings[0].patient.pseudonym}-hours", *figures.glance_table(recordings, found, name))
