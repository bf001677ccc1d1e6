"""What a study's changes mean for its patients."""

from typing import Any
from zoneinfo import ZoneInfo

from django.db.models import F
from django.dispatch import receiver

from analysis.errors import InputError
from cohort.patients.models import Outcome, Variable
from cohort.patients.preset import preset_variables
from cohort.studies import signals
from cohort.studies.access import Access
from cohort.studies.models import Centre


@receiver(signals.study_created)
def add_preset(access: Access, **_: Any) -> None:
    Variable.objects.bulk_create(preset_variables(access.study))


@receiver(signals.scale_changing)
def refuse_once_scored(access: Access, **_: Any) -> None:
    if Outcome.objects.filter(patient__study=access.study, score__isnull=False).exists():
        raise InputError("The scale cannot change once scores are recorded: 5 is death as a CPC, but not as a PCPC.")


@receiver(signals.time_zone_changed)
def keep_clock_times(centre: Centre, old_zone: ZoneInfo, **_: Any) -> None:
    for pk, onset in centre.patients.filter(onset_at__isnull=False).values_list("pk", "onset_at"):
        assert onset
        moved = onset.astimezone(old_zone).replace(tzinfo=centre.zone)
        centre.patients.filter(pk=pk).update(onset_at=moved, version=F("version") + 1)
