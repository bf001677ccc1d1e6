from importlib import import_module

from django.apps import AppConfig


class RecordingsConfig(AppConfig):
    name = "cohort.recordings"

    def ready(self) -> None:
        import_module("cohort.recordings.receivers")
