"""Creating and upgrading the tables."""

import hashlib
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from django.conf import settings
from django.core.management import call_command
from django.db import connection
from django.db.migrations.executor import MigrationExecutor
from filelock import FileLock

from analysis.errors import InputError

ADVISORY_LOCK = 0x436F6D61  # "Coma"


def restore_marker() -> Path:
    """It exists from a restore's first write to its last. It is of one database: the folder may have served two."""
    database = "/".join(str(connection.settings_dict[key]) for key in ("HOST", "PORT", "NAME"))
    return settings.DATA_DIR / f"restoring-{hashlib.sha256(database.encode()).hexdigest()[:12]}"


def refuse_if_half_restored() -> None:
    if restore_marker().exists():
        raise InputError("A restore into this database has not finished. Run the same restore command again.")


@contextmanager
def changing_the_schema() -> Iterator[None]:
    """Processes that start together take turns. File locks may not reach across hosts, so PostgreSQL has its own."""
    with FileLock(settings.DATA_DIR / "migrate.lock"):
        if connection.vendor != "postgresql":
            yield
            return
        with connection.cursor() as cursor:
            cursor.execute("SELECT pg_advisory_lock(%s)", [ADVISORY_LOCK])
        try:
            yield
        finally:
            if connection.connection and connection.is_usable():
                with connection.cursor() as cursor:
                    cursor.execute("SELECT pg_advisory_unlock(%s)", [ADVISORY_LOCK])


def migrate() -> None:
    call_command("migrate", verbosity=0, interactive=False, skip_checks=True)


def prepare_database() -> None:
    with changing_the_schema():
        refuse_if_half_restored()
        executor = MigrationExecutor(connection)
        loader = executor.loader
        if unknown := sorted(set(loader.applied_migrations) - set(loader.disk_migrations)):
            raise InputError(
                f"A later release of ComaCohort has upgraded this database (it has {'.'.join(unknown[0])}). "
                "Install that release, or restore a backup from before the upgrade."
            )
        if executor.migration_plan(loader.graph.leaf_nodes()):
            sys.stderr.write("Upgrading the database.\n" if loader.applied_migrations else "Setting up the database.\n")
            migrate()
