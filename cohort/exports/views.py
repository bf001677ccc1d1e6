import time
from collections.abc import Iterator
from typing import IO

from django.contrib import messages
from django.db import transaction
from django.http import HttpRequest, HttpResponse, StreamingHttpResponse
from django.http.response import HttpResponseBase
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST
from django_htmx.http import HttpResponseClientRefresh

from cohort.accounts.forms import ConfirmPasswordForm
from cohort.common.forms import errors_shown_on
from cohort.exports import exporting
from cohort.exports.archive import blocks_of
from cohort.exports.forms import ExportForm
from cohort.exports.identity import uniqueness
from cohort.exports.models import Export
from cohort.exports.tasks import KEPT_DAYS, build_export
from cohort.jobs.models import Job
from cohort.jobs.queueing import enqueue
from cohort.studies import audit
from cohort.studies.access import Access, study_view
from cohort.studies.models import Membership, Role

RECHECK_EVERY_S = 1.0


@study_view(Role.ADMIN)
def export_list(request: HttpRequest, access: Access) -> HttpResponse:
    return render(request, "exports/list.html", {"exports": access.scope(Export.objects.all())})


@study_view(Role.ADMIN)
def new(request: HttpRequest, access: Access) -> HttpResponse:
    """The choices are reviewed first. The same form comes back with the password."""
    form = ExportForm(access, request.POST or None)
    confirmation = ConfirmPasswordForm(request, request.POST if "build" in request.POST else None)
    if not form.is_valid():
        return render(request, "exports/new.html", {"form": form})
    if confirmation.is_valid():
        with errors_shown_on(form), transaction.atomic():
            export = exporting.begin(access, form.patients(), form.contents())
            enqueue(build_export, subject=export.subject, export=export.pk)
            return redirect("exports:detail", access.study.slug, export.uid)
    unique = uniqueness(form.patients().values_list("centre", "age", "sex"))
    return render(request, "exports/new.html", {"form": form, "confirmation": confirmation, "unique": unique})


@study_view(Role.ADMIN)
def detail(request: HttpRequest, access: Access, uid: str) -> HttpResponse:
    export = access.get(Export.objects.all(), uid=uid)
    if "HX-Request" in request.headers and export.state != Export.State.BUILDING:
        return HttpResponseClientRefresh()
    job = Job.objects.unfinished().filter(subject=export.subject).first()
    return render(request, "exports/detail.html", {"export": export, "job": job, "kept_days": KEPT_DAYS})


def _while_allowed(file: IO[bytes], access: Access, export: Export) -> Iterator[bytes]:
    """A download can take hours, and ends if its admin is removed or a patient in it is erased meanwhile."""
    member = access.scope(Membership.objects.filter(user=access.user, role=Role.ADMIN))
    ready, checked_at = Export.objects.filter(pk=export.pk, state=Export.State.READY), time.monotonic()
    with file:
        for block in blocks_of(file):
            if time.monotonic() - checked_at >= RECHECK_EVERY_S:
                if not (member.exists() and ready.exists()):
                    raise PermissionError  # only an error makes the server drop the connection
                checked_at = time.monotonic()
            yield block


@study_view(Role.ADMIN)
def download(request: HttpRequest, access: Access, uid: str) -> HttpResponseBase:
    export = access.get(Export.objects.filter(state=Export.State.READY), uid=uid)
    try:
        file = export.path.open("rb")
    except FileNotFoundError:
        exporting.delete_file(export, "Its file is no longer on the server: backups leave exports out.")
        return redirect("exports:detail", access.study.slug, uid)
    audit.record(access, "export.download", target=str(export.uid))
    headers = {
        "Content-Disposition": f'attachment; filename="comacohort-export-{export.uid.hex[:8]}.zip"',
        "Content-Length": str(export.size_bytes),
    }
    return StreamingHttpResponse(_while_allowed(file, access, export), content_type="application/zip", headers=headers)


@study_view(Role.ADMIN)
@require_POST
@transaction.atomic
def delete(request: HttpRequest, access: Access, uid: str) -> HttpResponse:
    export = access.get(Export.objects.all(), uid=uid)
    exporting.delete_file(export, f"{access.actor} deleted it.")
    audit.record(access, "export.delete", target=str(export.uid))
    messages.success(request, "The export's file is deleted from the server.")
    return redirect("exports:list", access.study.slug)
