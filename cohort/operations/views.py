from dataclasses import asdict

from django.contrib import messages
from django.contrib.auth.decorators import login_not_required
from django.db import Error as DatabaseError
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import redirect, render
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_safe

from analysis.report.cells import counted
from cohort.jobs.models import Job, Process
from cohort.operations import status
from cohort.operations.failures import failures, retry
from cohort.studies.access import Access, require_site_admin, signed_in_user, study_view
from cohort.studies.models import Role, Study

FAILURES_SHOWN = 50


@login_not_required
@require_safe
@never_cache
def health(request: HttpRequest) -> HttpResponse:
    """503 if anything is wrong. With ?only=web, only if pages cannot be served: what a load balancer needs to know."""
    if request.GET.get("only") == "web":
        try:
            Process.objects.exists()
        except DatabaseError:
            return JsonResponse({"healthy": False}, status=503)
        return JsonResponse({"healthy": True})
    now = status.current()
    return JsonResponse(asdict(now), status=200 if now.healthy else 503)


def _status_page(request: HttpRequest, study: Study | None) -> HttpResponse:
    failed = failures(study)
    if request.method == "POST":
        chosen = [each for each in failed if request.POST.get("job") in ("all", str(each.job.pk))]
        if count := retry(chosen, signed_in_user(request)):
            messages.success(request, f"Queued again: {counted(count, 'job')}.")
        else:
            messages.info(request, "There was nothing left to retry.")
        return redirect(request.path)
    context = {
        "status": status.current(),
        "processes": [] if study else status.live_processes(),
        "busy": set(Job.objects.running().values_list("worker", flat=True)),
        "failures": failed[:FAILURES_SHOWN],
        "failed": len(failed),
        "retriable": sum(each.can_retry for each in failed),
    }
    return render(request, "operations/status.html", context)


def server_status(request: HttpRequest) -> HttpResponse:
    require_site_admin(request)
    return _status_page(request, None)


@study_view(Role.ADMIN)
def study_status(request: HttpRequest, access: Access) -> HttpResponse:
    return _status_page(request, access.study)
