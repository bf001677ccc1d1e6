from typing import Any

from django.conf import settings

from cohort.operations.serving import ServingCommand, first_run


class Command(ServingCommand):
    help = "Serve the site on this machine, with its workers."

    def prepare(self, url: str, **options: Any) -> dict[str, Any]:
        return {"data": str(settings.DATA_DIR), **first_run(self, url)}
