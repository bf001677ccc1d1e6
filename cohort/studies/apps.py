from django.apps import AppConfig
from django.db.models.signals import post_migrate, pre_migrate

from cohort.studies import append_only


class StudiesConfig(AppConfig):
    name = "cohort.studies"

    def ready(self) -> None:
        pre_migrate.connect(append_only.unprotect, sender=self)
        post_migrate.connect(append_only.protect, sender=self)
