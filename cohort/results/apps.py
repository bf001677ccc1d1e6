from importlib import import_module

from django.apps import AppConfig


class ResultsConfig(AppConfig):
    name = "cohort.results"

    def ready(self) -> None:
        import_module("cohort.results.erasure")
