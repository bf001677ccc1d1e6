from dataclasses import asdict
from typing import Any

from django.core.management.base import CommandParser

from analysis.errors import InputError
from cohort.common.commands import JsonCommand
from cohort.jobs import presence
from cohort.operations import status


class Command(JsonCommand):
    help = "Report on the database, the broker, workers, queues and free space. It exits 1 if anything is wrong."
    needs_database = False

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "--here", action="store_true", help="Only whether a worker or a scheduler is alive on this host."
        )

    def run(self, **options: Any) -> None:
        if options["here"]:
            roles = [process.role for process in status.live_processes() if presence.is_here(process.name)]
            self.emit({"healthy": bool(roles), "here": roles})
            problems = [] if roles else ["No worker or scheduler is running on this host."]
        else:
            now = status.current()
            self.emit(asdict(now))
            problems = now.problems
        if problems:
            raise InputError(" ".join(problems))
