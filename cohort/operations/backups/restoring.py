"""Restoring a backup into an empty database of either kind, and upgrading it to this release."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from django.apps import apps
from django.conf import settings
from django.db import connection, transaction
from django.db.migrations.executor import MigrationExecutor

from analysis.errors import InputError
from cohort.accounts import standing_notes
from cohort.accounts.models import OneTimeLink
from cohort.common.database import changing_the_schema, migrate, restore_marker
from cohort.common.tombstone_files import tombstone_folder
from cohort.exports import exporting
from cohort.exports.models import Export
from cohort.jobs.deletions import finish_deletions
from cohort.jobs.executor import hand_back
from cohort.jobs.models import Job, Process
from cohort.operations.backups import folder, tables
from cohort.operations.backups.folder import FILES, TABLES, Backup
from cohort.operations.backups.saving import Progress, log_in_each_study, recording_files
from cohort.patient_table import revision, vector_marks
from cohort.patients.erasure import apply_tombstones
from cohort.recordings.models import Recording
from cohort.studies.models import Role, Study
from cohort.tokens.revocations import revoke_again
from cohort.users.models import User


def erase_again(other_tombstones: Path | None) -> dict[str, Any]:
    """Undo what the backup brought back: erased patients, revoked tokens, and members' access."""
    erased = []
    if other_tombstones:
        erased = apply_tombstones(other_tombstones).erased_again
        standing_notes.keep_newer(other_tombstones)
    own = apply_tombstones()
    revoke_again(other_tombstones)
    members = standing_notes.apply_notes()
    finish_deletions(large_tables=True)
    return {"tombstones": own.tombstones, "erased_again": sorted(erased + own.erased_again), "members_changed": members}


def restore(backup: Backup, *, tombstones: Path | None = None, progress: Progress) -> dict[str, Any]:
    """All or nothing. If the process is killed, no other command opens the database until this has run again."""
    with changing_the_schema():
        existing = _tables_to_replace(set(backup.contents["rows"]))
        tables.models_at(backup.migrations)  # refuses those of a later release
        progress("Verifying the checksums.")
        backup.verify()
        files = _files_to_copy(backup)
        with _all_or_nothing(list(files.values())):
            progress("Loading the tables.")
            tables.drop(existing)
            load_and_upgrade(backup)

            progress(f"Copying {len(files):,} files.")
            for name, target in files.items():
                if folder.write(target, folder.blocks_of(backup.folder / name)) != backup.checksums[name]:
                    raise InputError(f"{name} changed while it was being restored. Run the same command again.")
            standing_notes.keep_newer(backup.folder / FILES / tombstone_folder().name)
            _end_what_was_under_way()
            log_in_each_study(apps, "backup.restore", backup.contents["made_at"])
            erasures = erase_again(tombstones)
    rows = sum(backup.contents["rows"].values())
    return backup.summary | {"rows": rows, **erasures, "warnings": _warnings(backup, tombstones)}


@contextmanager
def _all_or_nothing(targets: list[Path]) -> Iterator[None]:
    """If the block fails, the database is left empty, and these files are as they were."""
    restore_marker().touch()
    set_aside = {target: target.with_name(f"{target.name}.before-restore") for target in targets if target.exists()}
    for target, aside in set_aside.items():
        shutil.copy2(target, aside)
    try:
        yield
    except BaseException:
        for target in targets:
            if target in set_aside:
                set_aside[target].replace(target)
                continue
            target.unlink(missing_ok=True)
            with suppress(OSError):
                target.parent.rmdir()
        tables.drop(connection.introspection.table_names())
        restore_marker().unlink()
        raise
    for aside in set_aside.values():
        aside.unlink(missing_ok=True)
    restore_marker().unlink()


def load_and_upgrade(backup: Backup) -> None:
    """In a database without tables: make them as they were then, fill them, and migrate to this release."""
    MigrationExecutor(connection).migrate(_last_of_each_app(backup.migrations))
    with transaction.atomic():  # the audit log's triggers come with `migrate`, afterwards
        for name, table in tables.by_name(tables.models_at(backup.migrations)).items():
            tables.load(table, backup.folder / TABLES / f"{name}.jsonl")
            if table._base_manager.count() != backup.contents["rows"][name]:
                raise InputError(f"The backup is damaged: {name} lacks rows. Use another.")
    migrate()
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute("ANALYZE")  # or the first queries are planned for empty tables


def _last_of_each_app(migrations: list[tables.Migration]) -> list[tables.Migration]:
    """Asked for a migration that it has passed, the executor would go back to it."""
    graph = MigrationExecutor(connection).loader.graph
    passed = {parent.key for each in migrations for parent in graph.node_map[each].parents}
    return [each for each in migrations if each not in passed]


def _tables_to_replace(of_backup: set[str]) -> list[str]:
    """Any command sets an empty database up, so tables without a user or a study count as empty."""
    existing = connection.introspection.table_names()
    ours = {model._meta.db_table for model in apps.get_models(include_auto_created=True)}
    ours |= {"django_migrations", revision.TABLE, vector_marks.TABLE}
    if foreign := set(existing) - ours - of_backup:
        raise InputError(f"The database holds another program's table ({min(foreign)}). Restore into an empty one.")
    if restore_marker().exists():
        return existing
    if any(model._meta.db_table in existing and model._base_manager.exists() for model in (User, Study)):
        raise InputError(
            "The database is in use, and a restore overwrites nothing. Set DATABASE_URL to an empty database; or, with "
            "SQLite, use a new COMACOHORT_DATA, or stop the server and move comacohort.sqlite3* out of the data folder."
        )
    if Process._meta.db_table in existing and Process.objects.alive().exists():
        raise InputError("Workers are running on this database. Stop them and the site, then restore.")
    return existing


def _files_to_copy(backup: Backup) -> dict[str, Path]:
    """Those that the data folder already holds are left as they are. So are notes on members, which may be newer."""
    places = {name: settings.DATA_DIR / name.removeprefix(f"{FILES}/") for name in backup.checksums}
    places = {name: target for name, target in places.items() if target.suffix != standing_notes.ENDING}
    files = {
        name: target
        for name, target in places.items()
        if name.startswith(f"{FILES}/") and folder.sha256_of(target) != backup.checksums[name]
    }
    needed = sum((backup.folder / name).stat().st_size for name in files)
    free = shutil.disk_usage(settings.DATA_DIR).free
    if needed > free:
        raise InputError(f"The files need {needed / 1e6:,.0f} MB, and the data folder has room for {free / 1e6:,.0f}.")
    return files


def _end_what_was_under_way() -> None:
    hand_back(Job.objects.all())
    OneTimeLink.objects.all().delete()  # any of them may have been used or withdrawn since
    for export in Export.objects.filter(state=Export.State.READY):
        if not export.path.exists():
            exporting.delete_file(export, "A backup was restored, and backups hold no exports.")


def _warnings(backup: Backup, tombstones: Path | None) -> list[str]:
    warnings = []
    if not tombstones:
        warnings.append(
            f"Only the erasures in {tombstone_folder()} were applied. If patients were erased or members removed "
            "after this backup, on a server with another data folder, run: "
            "restore --tombstones THAT_FOLDER/tombstones"
        )
    for study in Study.objects.exclude(memberships__role=Role.ADMIN):
        warnings.append(f"{study.slug} has no admin now. Run: invite EMAIL --study {study.slug} --role admin")
    key = os.environ.get("SECRET_KEY") or (settings.DATA_DIR / "secret-key").read_text().strip()
    if folder.key_digest(key) != backup.contents["secret_key"]:
        warnings.append(
            "The secret key is not the one of the backup, so an import will not recognise erased patients. "
            "Set SECRET_KEY as it was."
        )
    if lacking := [name for name in recording_files(apps) if not (settings.DATA_DIR / name).exists()]:
        warnings.append(
            f"The backup lacks {len(lacking):,} files of recordings, such as {lacking[0]}. Their features are kept. "
            "Withdraw those recordings, and upload them again."
        )
    known = {uid.hex for uid in Recording.objects.values_list("uid", flat=True)}
    if later := [path for path in sorted(settings.DATA_DIR.glob("recordings/*")) if path.name not in known]:
        listed = settings.DATA_DIR / "not-in-backup.txt"
        folder.write(listed, (f"{path}\n".encode() for path in later))
        warnings.append(
            f"The backup does not know {len(later):,} recordings in the data folder, and no erasure will reach them. "
            f"Have them uploaded again, then delete the folders listed in {listed}."
        )
    return warnings
