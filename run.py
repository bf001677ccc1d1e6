#!/usr/bin/env python3
"""Run a ComaCohort command from a checkout, installing the locked dependencies into .venv first."""

import hashlib
import os
import subprocess
import sys
import venv
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PYTHON = ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
OLDEST_PYTHON = (3, 11)
IN_PARALLEL = ["--numprocesses=auto", "--maxprocesses=4"]  # for the whole suite


@contextmanager
def one_at_a_time() -> Iterator[None]:
    """Two commands started together must not install over each other."""
    with Path(__file__).open("rb") as this_file:
        if sys.platform != "win32":
            import fcntl

            fcntl.flock(this_file, fcntl.LOCK_EX)
        yield


def install(lock: Path) -> None:
    stamp = ENVIRONMENT / f"{lock.name}.sha256"
    digest = hashlib.sha256(lock.read_bytes()).hexdigest()
    if PYTHON.exists() and stamp.exists() and stamp.read_text() == digest:
        return
    print(f"Installing {lock.name} into .venv. This takes a few minutes, once.", file=sys.stderr)
    if not (PYTHON.exists() and any(PYTHON.parent.glob("pip*"))):
        venv.create(ENVIRONMENT, with_pip=True, clear=True, symlinks=os.name != "nt")
    pip = [str(PYTHON), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    # Standard output is kept for the command's JSON.
    if subprocess.call([*pip, "--require-hashes", "--no-deps", "-r", str(lock)], stdout=sys.stderr):
        sys.exit("The installation failed: see pip's message above. Run the command again to resume it.")
    stamp.write_text(digest)


def main() -> None:
    if sys.version_info < OLDEST_PYTHON:
        sys.exit(f"ComaCohort needs Python 3.11 or later, and this is {sys.version.split()[0]}.")
    arguments = sys.argv[1:] or ["help"]
    testing = arguments[0] == "test"
    with one_at_a_time():
        install(ROOT / ("requirements-dev.lock" if testing else "requirements.lock"))
    if testing:
        os.chdir(ROOT)
        command = [str(PYTHON), "-m", "pytest", *(arguments[1:] or IN_PARALLEL)]
    else:
        command = [str(PYTHON), str(ROOT / "manage.py"), *arguments]
    if os.name == "nt":
        sys.exit(subprocess.call(command))
    os.execv(PYTHON, command)  # so that signals reach the command itself


if __name__ == "__main__":
    main()
