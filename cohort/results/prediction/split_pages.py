"""The page of a study's splits, and of the looks at their test patients."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

from django import forms
from django.contrib import messages
from django.db.models import Count
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.http import require_POST

from analysis.report.cells import counted
from cohort.common import paging
from cohort.common.forms import errors_shown_on
from cohort.patient_table.building import build
from cohort.patient_table.catalogue import Catalogue
from cohort.patients.models import Patient
from cohort.results import splits
from cohort.results.models import Look, Split
from cohort.studies.access import ANALYSTS, Access, study_view


class SplitForm(forms.Form):
    seed = forms.IntegerField(min_value=0, max_value=splits.LARGEST_SEED)


@study_view(*ANALYSTS)
def split_list(request: HttpRequest, access: Access) -> HttpResponse:
    stored = list(access.scope(Split.objects.annotate(n_looks=Count("looks"))).order_by("pk"))
    seeds = {split.seed for split in stored}
    unused = min(set(range(len(seeds) + 1)) - seeds)
    form = SplitForm(request.POST if request.method == "POST" else None, initial={"seed": unused})
    if form.is_valid() and form.cleaned_data["seed"] in seeds:
        form.add_error("seed", "The study already has the split with this seed.")
    if form.is_valid():
        with errors_shown_on(form):
            split = splits.obtain(access, form.cleaned_data["seed"])
            messages.success(request, f"The split with seed {split.seed} is stored.")
            return redirect("results:splits", access.study.slug)
    summary = splits.summary(access.study)
    looks = paging.page_of(request, access.scope(Look.objects.select_related("split")))
    context = {"form": form, "summary": summary, "looks": looks, "splits": _with_sizes(access, stored)}
    if summary.split:
        context["strata"] = _strata(access, summary.split)
    return render(request, "results/prediction/splits.html", context)


def _with_sizes(access: Access, stored: Sequence[Split]) -> list[dict[str, Any]]:
    sizes = splits.sizes_of(access.scope(Patient.objects.all()), access.study, stored)
    return [{"split": split, **sizes[split]._asdict()} for split in stored]


def _strata(access: Access, split: Split) -> list[tuple[str, list[int]]]:
    """For each centre and for all: good and poor in training, good and poor in test."""
    table = build(Catalogue(access), [], is_test=split.is_test_by_patient()).table
    counts = Counter(zip(table.centres.tolist(), table.sides.tolist(), table.outcomes.tolist(), strict=True))
    cells = [(side, outcome) for side in ("train", "test") for outcome in ("good", "poor")]
    by_centre = {centre: [counts[centre, *cell] for cell in cells] for centre in sorted(set(table.centres.tolist()))}
    totals = [sum(row[place] for row in by_centre.values()) for place in range(len(cells))]
    return [*by_centre.items(), ("All", totals)]


@study_view(*ANALYSTS)
@require_POST
def extend(request: HttpRequest, access: Access, pk: int) -> HttpResponse:
    added = splits.extend(access, access.get(Split.objects.all(), pk=pk))
    messages.success(request, f"{counted(added, 'patient')} joined the split. Nobody changed sides.")
    return redirect("results:splits", access.study.slug)


@study_view(*ANALYSTS)
@require_POST
def choose(request: HttpRequest, access: Access, pk: int) -> HttpResponse:
    split = access.get(Split.objects.all(), pk=pk)
    splits.make_current(access, split)
    messages.success(request, f"Analyses now take the split with seed {split.seed}, unless given another seed.")
    return redirect("results:splits", access.study.slug)
