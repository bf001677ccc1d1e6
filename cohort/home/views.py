from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from cohort.studies.access import EVERYONE, Access, study_view


@study_view(*EVERYONE)
def study_home(request: HttpRequest, access: Access) -> HttpResponse:
    return render(request, "home/study.html")
