"""The list of a study's recordings: its columns and filters."""

from typing import Any

import django_filters
import django_tables2 as tables
from django.db.models import Q, QuerySet
from django.urls import reverse

from cohort.recordings.models import Recording
from cohort.studies.access import Access
from cohort.studies.models import Centre

NUMBER = {"th": {"class": "number"}, "td": {"class": "number"}}
# Large, and of no use in a list.
BULKY_FIELDS = ("events", "index", "channels")


def detail_url(record: Recording) -> str:
    return reverse("recordings:detail", args=[record.patient.study.slug, record.uid])


class RecordingTable(tables.Table):
    local_id = tables.Column("Patient", accessor="patient__local_id", linkify=detail_url)
    pseudonym = tables.Column("Patient", accessor="patient__pseudonym", linkify=detail_url)
    centre = tables.Column("Centre", accessor="patient__centre__name")
    original_name = tables.Column("File")
    start_hours = tables.Column("Hours after onset", orderable=False, default="unknown", attrs=NUMBER)
    duration_s = tables.TemplateColumn(
        "{% if value %}{{ value|clock }}{% endif %}", verbose_name="Length", orderable=False, attrs=NUMBER
    )
    state = tables.TemplateColumn(template_name="recordings/state.html", context_object_name="recording")
    created_at = tables.DateColumn("j M Y", verbose_name="Added")

    @classmethod
    def of(cls, access: Access, rows: QuerySet[Recording]) -> "RecordingTable":
        """A column left out cannot be sorted by either, so the order gives no identifier away."""
        if access.sees_identifiers:
            return cls(rows.order_by("-pk"), exclude=["pseudonym"])
        return cls(rows.order_by("patient__pseudonym", "pk"), exclude=["local_id", "original_name", "created_at"])

    def render_start_hours(self, value: float) -> str:
        return f"{value:.1f}"


class RecordingFilter(django_filters.FilterSet):
    search = django_filters.CharFilter(label="Search", method="matching")
    centre = django_filters.ModelChoiceFilter("patient__centre", label="Centre", queryset=Centre.objects.none())
    state = django_filters.ChoiceFilter(label="State", choices=Recording.State.choices, empty_label="Any")

    def __init__(self, access: Access, data: Any) -> None:
        self.access = access
        rows = Recording.objects.select_related("patient__centre", "patient__study").defer(*BULKY_FIELDS)
        super().__init__(data, queryset=access.scope(rows))
        self.filters["centre"].queryset = access.centres
        self.filters["centre"].extra["empty_label"] = "Any"

    def matching(self, rows: QuerySet[Recording], name: str, text: str) -> QuerySet[Recording]:
        match = Q(patient__pseudonym__icontains=text)
        if self.access.sees_identifiers:
            match |= Q(patient__local_id__icontains=text) | Q(original_name__icontains=text)
        return rows.filter(match)
