from argparse import SUPPRESS
from typing import Any

from django.core.management.base import CommandParser

from cohort.common.commands import JsonCommand
from cohort.jobs.models import Queue
from cohort.jobs.supervisor import processors, supervise
from cohort.operations import arguments


class Command(JsonCommand):
    help = "Run workers until stopped. Start it on any number of hosts that share the data folder."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--queue", action="append", choices=Queue.values, help="Both by default.")
        parser.add_argument(
            "--processes",
            type=arguments.process_count,
            help="On each queue. By default one per processor for features, and one for analyses.",
        )
        parser.add_argument("--supervised-as", help=SUPPRESS)

    def handle(self, *args: Any, **options: Any) -> None:
        if options["supervised_as"]:
            from cohort.jobs.worker import work

            work(options["queue"][0], options["supervised_as"])
        else:
            super().handle(*args, **options)

    def run(self, **options: Any) -> None:
        usual: dict[str, int] = {Queue.FEATURES: processors(), Queue.ANALYSES: 1}
        workers = {queue: options["processes"] or usual[queue] for queue in options["queue"] or Queue.values}
        supervise(workers, schedule=False, ready=lambda: self.emit({"workers": workers}))
