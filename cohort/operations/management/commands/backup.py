from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from analysis.errors import InputError
from cohort.common.commands import JsonCommand
from cohort.operations.backups.saving import back_up


class Command(JsonCommand):
    help = "Copy the database and the recordings to a new folder, with checksums. The site can stay up."
    needs_database = False

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("folder", type=Path)
        parser.add_argument(
            "--previous", type=Path, metavar="BACKUP", help="Share unchanged recordings with it, by hard links."
        )

    def run(self, **options: Any) -> None:
        result = back_up(options["folder"].resolve(), previous=options["previous"], progress=self.progress)
        self.emit(result)
        if result["faults"]:
            raise InputError(
                f"The backup is made, but {len(result['faults']):,} files of recordings are missing from the data "
                'folder or have changed since their upload: see "faults". Copy them back from an earlier backup.'
            )
