"""A mark that changes with every committed write to anything that a patient table is built from.

The database's own triggers change it, in the writer's transaction, so no code can forget to. The marks are random and
never return. Like the audit log's triggers, these are taken off for migrations and put back afterwards.
"""

from typing import Any

from django.apps import apps
from django.db import connection, connections, transaction

from cohort.patient_table import vector_marks

TABLE = "patient_table_revision"  # It is no model, since a backup has no use for it.
_WATCHED_APPS = ("studies", "patients", "recordings", "reading")
_WATCHED_TOO = {"results_split", "results_side"}
_WRITTEN_BY_EVERY_VIEW = {"studies_auditentry"}
_SQLITE_EVENTS = ("insert", "update", "delete")

# Each transaction adds a row of its own and clears the free ones, so that no writer waits for another.
_POSTGRESQL_FUNCTION = f"""
CREATE FUNCTION revise() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
    INSERT INTO {TABLE} VALUES (txid_current(), gen_random_uuid()) ON CONFLICT DO NOTHING;
    IF FOUND THEN
        DELETE FROM {TABLE} WHERE writer IN
            (SELECT writer FROM {TABLE} WHERE writer <> txid_current() FOR UPDATE SKIP LOCKED);
    END IF;
    RETURN NULL;
END $$"""
_TRIGGERS = {
    "sqlite": "SELECT name, tbl_name FROM sqlite_master WHERE type = 'trigger' AND name GLOB 'revise_*'",
    "postgresql": "SELECT tgname, relname FROM pg_trigger JOIN pg_class ON pg_class.oid = tgrelid "
    "WHERE tgname = 'revise' AND tgenabled <> 'D' AND pg_table_is_visible(tgrelid)",
}


def watched_tables() -> set[str]:
    models = (
        model for label in _WATCHED_APPS for model in apps.get_app_config(label).get_models(include_auto_created=True)
    )
    return ({model._meta.db_table for model in models} | _WATCHED_TOO) - _WRITTEN_BY_EVERY_VIEW


def current_revision() -> frozenset[str] | None:
    """None where it cannot be trusted: inside a transaction, or with a trigger missing."""
    if connection.in_atomic_block:
        return None
    with connection.cursor() as cursor:
        cursor.execute(_TRIGGERS[connection.vendor])
        if {table for _, table in cursor.fetchall()} != watched_tables():
            return None
        cursor.execute(f"SELECT mark FROM {TABLE}")
        return frozenset(str(mark) for [mark] in cursor.fetchall()) or None


def stop_watching(using: str = "default", **_: Any) -> None:
    database = connections[using]
    with transaction.atomic(using), database.cursor() as cursor:
        if database.vendor == "postgresql":
            cursor.execute("DROP FUNCTION IF EXISTS revise() CASCADE")
        else:
            cursor.execute(_TRIGGERS["sqlite"])
            for name, _table in cursor.fetchall():
                cursor.execute(f"DROP TRIGGER {name}")
        cursor.execute(f"DROP TABLE IF EXISTS {TABLE}")
        for statement in vector_marks.statements_to_stop(database.vendor):
            cursor.execute(statement)


def watch(using: str = "default", **_: Any) -> None:
    stop_watching(using)
    database = connections[using]
    tables = sorted(watched_tables().intersection(database.introspection.table_names()))
    statements = _for_postgresql(tables) if database.vendor == "postgresql" else _for_sqlite(tables)
    if vector_marks.WATCHED in tables:
        statements += vector_marks.statements_to_watch(database.vendor)
    with transaction.atomic(using), database.cursor() as cursor:
        for statement in statements:
            cursor.execute(statement)


def _for_sqlite(tables: list[str]) -> list[str]:
    statements = [f"CREATE TABLE {TABLE} (mark INTEGER)", f"INSERT INTO {TABLE} VALUES (random())"]
    revise = f"BEGIN UPDATE {TABLE} SET mark = random(); END"
    for table in tables:
        statements += [f"CREATE TRIGGER revise_{table}_{on} AFTER {on} ON {table} {revise}" for on in _SQLITE_EVENTS]
    return statements


def _for_postgresql(tables: list[str]) -> list[str]:
    events = "INSERT OR UPDATE OR DELETE OR TRUNCATE"
    return [
        f"CREATE TABLE {TABLE} (writer bigint PRIMARY KEY, mark uuid)",
        f"INSERT INTO {TABLE} VALUES (0, gen_random_uuid())",
        _POSTGRESQL_FUNCTION,
        *(f"CREATE TRIGGER revise AFTER {events} ON {table} EXECUTE FUNCTION revise()" for table in tables),
    ]
