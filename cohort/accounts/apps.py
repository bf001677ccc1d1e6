from importlib import import_module

from django.apps import AppConfig


class AccountsConfig(AppConfig):
    name = "cohort.accounts"

    def ready(self) -> None:
        import_module("cohort.accounts.activity")
