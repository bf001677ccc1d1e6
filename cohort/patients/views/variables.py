from collections import Counter

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from analysis.errors import InputError
from cohort.common.forms import errors_shown_on
from cohort.patients.fields import variable_field
from cohort.patients.forms import VariableForm
from cohort.patients.models import Patient, Variable
from cohort.patients.preset import REQUIRED
from cohort.patients.variables import add_variable, change_variable, remove_variable
from cohort.studies.access import Access, study_view
from cohort.studies.models import Role


@study_view(Role.ADMIN)
def variable_list(request: HttpRequest, access: Access) -> HttpResponse:
    if request.method == "POST":
        _remove(request, access)
        return redirect("patients:variables", access.study.slug)
    records = access.scope(Patient.objects.all()).values_list("values", flat=True)
    counts = Counter(key for values in records.iterator() for key in values)
    groups: dict[str, list[dict[str, object]]] = {}
    for variable in access.scope(Variable.objects.all()):
        field, count = variable_field(variable), counts[variable.key]
        row = {
            "variable": variable,
            "field": field,
            "count": count,
            "removable": not count and field.key not in REQUIRED,
        }
        groups.setdefault(field.group, []).append(row)
    return render(request, "patients/variables.html", {"groups": groups})


def _remove(request: HttpRequest, access: Access) -> None:
    chosen = [each for each in access.scope(Variable.objects.all()) if each.key in request.POST.getlist("remove")]
    for variable in chosen:
        try:
            remove_variable(access, variable)
        except InputError as error:
            messages.error(request, f"{variable.label}: {error}")
    if removed := [each.label for each in chosen if not Variable.objects.filter(pk=each.pk).exists()]:
        messages.success(request, f"Removed: {', '.join(removed)}.")


@study_view(Role.ADMIN)
def variable_form(request: HttpRequest, access: Access, pk: int | None = None) -> HttpResponse:
    variable = None if pk is None else access.get(Variable.objects.all(), pk=pk)
    form = VariableForm(request.POST or None, variable)
    if form.is_valid():
        with errors_shown_on(form):
            if variable:
                change_variable(access, variable, **form.cleaned_data)
            else:
                add_variable(access, **form.cleaned_data)
            messages.success(request, f"{form.cleaned_data['label']} is saved.")
            return redirect("patients:variables", access.study.slug)
    return render(request, "patients/variable.html", {"form": form, "variable": variable})
