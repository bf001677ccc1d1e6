from typing import Any

from django.core.management.base import CommandParser

from cohort.patients.importing.command import ImportCommand
from cohort.patients.importing.features import plan_features


class Command(ImportCommand):
    help = "Import features computed elsewhere, by patient and optionally hour. They replace earlier values."

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("--replace-all", action="store_true", help="also remove values that the table lacks")

    def run(self, **options: Any) -> Any:
        return self.carry_out(plan_features, options)
