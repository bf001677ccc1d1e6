import sys

from django.conf import settings
from django.core.management import call_command
from django.db import connection
from django.db.migrations.executor import MigrationExecutor
from filelock import FileLock


def is_migrated() -> bool:
    executor = MigrationExecutor(connection)
    return not executor.migration_plan(executor.loader.graph.leaf_nodes())


def prepare_database() -> None:
    """Create or upgrade the tables. Processes that start together take turns."""
    with FileLock(settings.DATA_DIR / "migrate.lock"):
        if not is_migrated():
            sys.stderr.write("Setting up the database.\n")
            call_command("migrate", verbosity=0, interactive=False, skip_checks=True)
