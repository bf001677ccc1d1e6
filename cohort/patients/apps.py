from importlib import import_module

from django.apps import AppConfig


class PatientsConfig(AppConfig):
    name = "cohort.patients"

    def ready(self) -> None:
        import_module("cohort.patients.receivers")
