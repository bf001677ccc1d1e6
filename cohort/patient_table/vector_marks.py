"""A mark for each block of epochs, which changes with every committed write to the feature vectors of one of them.

They work like the one mark of `revision.py`, which also puts their triggers on and takes them off.
"""

from collections import defaultdict

from django.db import connection

TABLE = "patient_table_vector_marks"
WATCHED = "recordings_featurevector"
# By their keys. Larger blocks give fewer marks to read, but more vectors to read again after a write.
EPOCHS_IN_BLOCK = 256

Mark = frozenset[str]  # On PostgreSQL, writers who overlap leave a part each.

_SQLITE_ROWS = {"insert": ["NEW"], "update": ["OLD", "NEW"], "delete": ["OLD"]}
_POSTGRESQL_ROWS = {
    "insert": "REFERENCING NEW TABLE AS new_rows",
    "update": "REFERENCING OLD TABLE AS old_rows NEW TABLE AS new_rows",
    "delete": "REFERENCING OLD TABLE AS old_rows",
    "truncate": "",
}
# Each statement adds rows of its own and clears the free ones, so that no writer waits for another.
_POSTGRESQL_FUNCTION = f"""
CREATE FUNCTION mark_vectors() RETURNS trigger LANGUAGE plpgsql AS $$
DECLARE blocks bigint[] := '{{}}';
BEGIN
    IF TG_OP = 'TRUNCATE' THEN
        DELETE FROM {TABLE};
    END IF;
    IF TG_OP IN ('INSERT', 'UPDATE') THEN
        blocks := blocks || ARRAY(SELECT DISTINCT epoch_id / {EPOCHS_IN_BLOCK} FROM new_rows);
    END IF;
    IF TG_OP IN ('UPDATE', 'DELETE') THEN
        blocks := blocks || ARRAY(SELECT DISTINCT epoch_id / {EPOCHS_IN_BLOCK} FROM old_rows);
    END IF;
    DELETE FROM {TABLE} WHERE block = ANY(blocks) AND mark IN
        (SELECT mark FROM {TABLE} WHERE block = ANY(blocks) FOR UPDATE SKIP LOCKED);
    INSERT INTO {TABLE} SELECT block, gen_random_uuid() FROM unnest(blocks) AS block GROUP BY block;
    RETURN NULL;
END $$"""
_TRIGGERS = {
    "sqlite": "SELECT name FROM sqlite_master WHERE type = 'trigger' AND name GLOB 'mark_vectors_*'",
    "postgresql": f"SELECT tgname FROM pg_trigger WHERE tgrelid = to_regclass('{WATCHED}') "
    "AND starts_with(tgname, 'mark_vectors_') AND tgenabled <> 'D'",
}
_BLOCKS_SO_FAR = f"(SELECT DISTINCT id / {EPOCHS_IN_BLOCK} AS block FROM recordings_epoch) AS blocks"


def current_marks() -> dict[int, Mark]:
    """By block. There are none where they cannot be trusted: inside a transaction, or with a trigger missing."""
    if connection.in_atomic_block:
        return {}
    events = _POSTGRESQL_ROWS if connection.vendor == "postgresql" else _SQLITE_ROWS
    parts = defaultdict(list)
    with connection.cursor() as cursor:
        cursor.execute(_TRIGGERS[connection.vendor])
        if len(cursor.fetchall()) != len(events):
            return {}
        cursor.execute(f"SELECT block, CAST(mark AS text) FROM {TABLE}")
        for block, part in cursor.fetchall():
            parts[block].append(part)
    return {block: frozenset(own) for block, own in parts.items()}


def statements_to_stop(vendor: str) -> list[str]:
    if vendor == "postgresql":
        statements = ["DROP FUNCTION IF EXISTS mark_vectors() CASCADE"]
    else:
        statements = [f"DROP TRIGGER IF EXISTS mark_vectors_{event}" for event in _SQLITE_ROWS]
    return [*statements, f"DROP TABLE IF EXISTS {TABLE}"]


def statements_to_watch(vendor: str) -> list[str]:
    return _for_postgresql() if vendor == "postgresql" else _for_sqlite()


def _for_sqlite() -> list[str]:
    statements = [
        f"CREATE TABLE {TABLE} (block INTEGER PRIMARY KEY, mark INTEGER)",
        f"INSERT INTO {TABLE} SELECT block, random() FROM {_BLOCKS_SO_FAR}",
    ]
    for event, rows in _SQLITE_ROWS.items():
        steps = " ".join(_sqlite_renewal(f"{row}.epoch_id / {EPOCHS_IN_BLOCK}") for row in rows)
        statements.append(f"CREATE TRIGGER mark_vectors_{event} AFTER {event} ON {WATCHED} BEGIN {steps} END")
    return statements


def _sqlite_renewal(block: str) -> str:
    """Not INSERT OR REPLACE: a writer's own OR IGNORE would overrule that, and leave the old mark."""
    return f"DELETE FROM {TABLE} WHERE block = {block}; INSERT INTO {TABLE} VALUES ({block}, random());"


def _for_postgresql() -> list[str]:
    statements = [
        f"CREATE TABLE {TABLE} (block bigint, mark uuid, PRIMARY KEY (block, mark))",
        f"INSERT INTO {TABLE} SELECT block, gen_random_uuid() FROM {_BLOCKS_SO_FAR}",
        _POSTGRESQL_FUNCTION,
    ]
    for event, rows in _POSTGRESQL_ROWS.items():
        trigger = f"CREATE TRIGGER mark_vectors_{event} AFTER {event} ON {WATCHED}"
        statements.append(f"{trigger} {rows} EXECUTE FUNCTION mark_vectors()")
    return statements
