"""Writing the audit log."""

import json
from collections.abc import Mapping
from typing import Any

from django.core.serializers.json import DjangoJSONEncoder

from cohort.studies.access import Access
from cohort.studies.models import AuditEntry


def differences(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, list[Any]]:
    return {key: [old.get(key), new.get(key)] for key in {**old, **new} if old.get(key) != new.get(key)}


def entry(
    access: Access,
    action: str,
    *,
    pseudonym: str = "",
    target: str = "",
    changes: Mapping[str, Any] | None = None,
    reason: str = "",
) -> AuditEntry:
    """An unsaved entry, for `bulk_create`. `action` reads "noun.verb".

    Whatever concerns a patient carries their pseudonym, and holds their data only in `changes` and `reason`, which
    erasure empties.
    """
    return AuditEntry(
        study=access.study,
        actor=access.actor,
        action=action,
        pseudonym=pseudonym,
        target=target[:200],
        changes=json.loads(json.dumps(changes or {}, cls=DjangoJSONEncoder)),
        reason=reason,
    )


def record(access: Access, action: str, **details: Any) -> None:
    """Call it inside the transaction that makes the change. It takes the arguments of `entry`."""
    entry(access, action, **details).save()


def redact(pseudonym: str) -> None:
    """Erase a patient's values from the log. That something was done, when and by whom, stays."""
    AuditEntry.objects.filter(pseudonym=pseudonym).update(changes={}, reason="")
