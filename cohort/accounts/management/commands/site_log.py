from typing import Any

from cohort.common.commands import JsonCommand
from cohort.studies.models import AuditEntry


class Command(JsonCommand):
    help = "Print the audit entries that belong to no study. They concern site admins, and accounts without a study."

    def run(self, **options: Any) -> dict[str, Any]:
        entries = AuditEntry.objects.filter(study=None).order_by("pk")
        return {"entries": list(entries.values("at", "actor", "action", "target"))}
