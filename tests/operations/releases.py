"""A small simulated database of each release, which every later release must open whole.

    python -m tests.operations.releases

writes this release's to released/VERSION.txt. Run it when releasing, and never change an earlier release's file. The
file is a backup without its EEG and its secret key: each of its files follows a line "== NAME".
"""

import os
import re
import tempfile
from pathlib import Path

RELEASED = Path(__file__).with_name("released")


def files_of(release):
    _, *parts = re.split(r"^== (.+)\n", release.read_text("utf-8"), flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


def _make(scratch):
    from cohort.common.database import migrate
    from cohort.jobs.models import Job
    from cohort.operations.backups import folder, saving
    from tests.cast import Cast
    from tests.operations.whole_study import fill, stored_models

    migrate()
    fill(Cast())
    Job.objects.update(worker="")  # it names this machine
    if empty := [model._meta.label for model in stored_models() if not model._base_manager.exists()]:
        raise SystemExit(f"Give these a row in whole_study.py: {', '.join(empty)}")
    saving.back_up(scratch, progress=lambda message: None)
    backup = folder.Backup.open(scratch)
    tables = {name: sha256 for name, sha256 in backup.checksums.items() if name.startswith(folder.TABLES)}
    folder.seal(scratch, backup.contents | {"files": 0}, tables)
    names = [folder.CONTENTS, folder.CHECKSUMS, *tables]
    RELEASED.mkdir(exist_ok=True)
    release = RELEASED / f"{backup.contents['release']}.txt"
    release.write_text("".join(f"== {name}\n{(scratch / name).read_text('utf-8')}" for name in names), "utf-8")
    return release


if __name__ == "__main__":
    import django

    with tempfile.TemporaryDirectory() as temporary:
        for variable in ("DATABASE_URL", "BROKER_URL", "SECRET_KEY", "COMACOHORT_URL"):
            os.environ.pop(variable, None)
        os.environ |= {"COMACOHORT_DATA": f"{temporary}/data", "DJANGO_SETTINGS_MODULE": "cohort.config.settings"}
        django.setup()
        print(_make(Path(temporary) / "backup"))  # noqa: T201
