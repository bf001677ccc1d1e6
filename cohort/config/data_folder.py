"""The private folder that holds an installation's files, and its database and secret key unless they live elsewhere."""

import os
import secrets
from pathlib import Path

from filelock import FileLock


def location() -> Path:
    return Path(os.environ.get("COMACOHORT_DATA") or "~/.comacohort").expanduser().resolve()


def create(folder: Path) -> None:
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    status = folder.stat()
    if os.name != "nt" and status.st_uid == os.getuid() and status.st_mode & 0o007:
        folder.chmod(0o700)


def stored_secret(folder: Path, name: str) -> str:
    """A random value that is made once and shared by every process of the installation."""
    path = folder / name
    if not path.exists():
        with FileLock(folder / "secrets.lock"):
            if not path.exists():
                draft = path.with_suffix(".new")
                draft.touch(mode=0o600)
                draft.write_text(secrets.token_urlsafe(48))
                draft.replace(path)
    return path.read_text().strip()
