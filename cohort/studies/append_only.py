"""Triggers by which the database itself refuses to delete or change the audit log, except for erasure's redaction.

They are taken off for migrations and put back afterwards, since SQLite drops a table's triggers when it alters it.
"""

from typing import Any

from django.db import connections

TABLE = "studies_auditentry"
REFUSAL = "The audit log is append-only."
_KEPT = ("id", "study_id", "at", "actor", "action", "pseudonym", "target")


def _is_redaction(same: str) -> str:
    kept = " AND ".join(f'NEW."{column}" {same} OLD."{column}"' for column in _KEPT)
    return f"{kept} AND OLD.pseudonym <> '' AND NEW.changes = '{{}}' AND NEW.reason = ''"


_PROTECT = {
    "sqlite": [
        f"CREATE TRIGGER audit_no_delete BEFORE DELETE ON {TABLE} BEGIN SELECT RAISE(ABORT, '{REFUSAL}'); END",
        f"CREATE TRIGGER audit_no_update BEFORE UPDATE ON {TABLE} WHEN NOT ({_is_redaction('IS')}) "
        f"BEGIN SELECT RAISE(ABORT, '{REFUSAL}'); END",
    ],
    "postgresql": [
        "CREATE FUNCTION audit_refuse() RETURNS trigger LANGUAGE plpgsql AS "
        f"$$ BEGIN RAISE integrity_constraint_violation USING MESSAGE = '{REFUSAL}'; END $$",
        f"CREATE TRIGGER audit_no_delete BEFORE DELETE OR TRUNCATE ON {TABLE} EXECUTE FUNCTION audit_refuse()",
        f"CREATE TRIGGER audit_no_update BEFORE UPDATE ON {TABLE} FOR EACH ROW "
        f"WHEN (NOT ({_is_redaction('IS NOT DISTINCT FROM')})) EXECUTE FUNCTION audit_refuse()",
    ],
}
UNPROTECT = {
    "sqlite": ["DROP TRIGGER IF EXISTS audit_no_delete", "DROP TRIGGER IF EXISTS audit_no_update"],
    "postgresql": ["DROP FUNCTION IF EXISTS audit_refuse() CASCADE"],
}


def _execute(statements: dict[str, list[str]], using: str) -> None:
    with connections[using].cursor() as cursor:
        for statement in statements[connections[using].vendor]:
            cursor.execute(statement)


def unprotect(using: str = "default", **_: Any) -> None:
    _execute(UNPROTECT, using)


def protect(using: str = "default", **_: Any) -> None:
    unprotect(using)
    if TABLE in connections[using].introspection.table_names():
        _execute(_PROTECT, using)
