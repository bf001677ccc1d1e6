from typing import Any

from cohort.common.commands import JsonCommand
from cohort.jobs.supervisor import supervise


class Command(JsonCommand):
    help = "Take up interrupted jobs, replace lost messages and clean up, until stopped."

    def run(self, **options: Any) -> None:
        supervise({}, schedule=True, ready=lambda: self.emit({"scheduler": "running"}))
