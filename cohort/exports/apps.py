from typing import Any

from django.apps import AppConfig

from cohort.patients.signals import patient_erasing


def _forget(patient: Any, **_: Any) -> None:
    from cohort.exports.exporting import forget

    forget(patient)


class ExportsConfig(AppConfig):
    name = "cohort.exports"

    def ready(self) -> None:
        patient_erasing.connect(_forget)
