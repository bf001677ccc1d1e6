"""A real installation in a scratch folder: commands, servers and workers as processes of their own.

The fixture `installation` runs a test on both stacks. PostgreSQL with Redis needs two variables:
COMACOHORT_TEST_POSTGRES, the URL of a database whose user may create others, and COMACOHORT_TEST_REDIS.
"""

import json
import os
import signal
import sqlite3
import subprocess
import sys
import time
import uuid
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

import psycopg
import pytest
import redis

ROOT = Path(__file__).resolve().parents[1]
SQLITE, POSTGRESQL = "sqlite-embedded", "postgresql-redis"
PATIENCE_S = 240


def wait_until(condition, what, timeout_s=PATIENCE_S):
    """Gives the condition's first true value."""
    deadline = time.monotonic() + timeout_s
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {timeout_s} s for {what() if callable(what) else what}"
        time.sleep(0.1)
    return value


class Started:
    """A command in a process group of its own."""

    def __init__(self, arguments, environment, folder):
        self._output, self._log = (folder / f"{uuid.uuid4().hex}.{stream}" for stream in ("out", "err"))
        with self._output.open("w") as output, self._log.open("w") as log:
            self.process = subprocess.Popen(
                arguments, env=environment, cwd=folder, stdin=subprocess.DEVNULL, stdout=output, stderr=log,
                start_new_session=True,
            )  # fmt: skip

    @property
    def output(self):
        return self._output.read_text()

    @property
    def log(self):
        return self._log.read_text()

    @property
    def printed(self):
        """Its JSON, once that is whole."""

        def parsed():
            ended = self.process.poll() is not None
            with suppress(ValueError):
                return [json.loads(self.output)]
            assert not ended, f"it ended without JSON: {self.output}\n{self.log}"
            return None

        return wait_until(parsed, lambda: f"its JSON\n{self.log}")[0]

    @property
    def url(self):
        return self.printed["url"].rstrip("/")

    def wait(self):
        wait_until(lambda: self.process.poll() is not None, lambda: f"it to end\n{self.log}")
        return self.process.returncode

    def stop(self):
        self.process.terminate()
        return self.wait()

    def kill_group(self):
        if self.process.returncode is None:  # until it is waited for, no other process can have its ID
            with suppress(ProcessLookupError):
                os.killpg(self.process.pid, signal.SIGKILL)
            self.process.wait()


class Installation:
    """`program` is how commands start; the default is this checkout's manage.py."""

    def __init__(self, folder, stack=SQLITE, program=None):
        self.folder, self.stack, self.data = folder, stack, folder / "data"
        self.program = program or [sys.executable, ROOT / "manage.py"]
        self._started = []
        own = ("DATABASE_URL", "BROKER_URL", "SECRET_KEY", "COMACOHORT_URL", "DJANGO_", "PYTHONPATH")
        self.environment = {name: value for name, value in os.environ.items() if not name.startswith(own)}
        self.environment["COMACOHORT_DATA"] = str(self.data)
        folder.mkdir(parents=True, exist_ok=True)
        if stack == POSTGRESQL:
            self._server, self._redis = (os.environ.get(f"COMACOHORT_TEST_{name}") for name in ("POSTGRES", "REDIS"))
            if not (self._server and self._redis):
                assert not os.environ.get("CI"), "CI must set COMACOHORT_TEST_POSTGRES and COMACOHORT_TEST_REDIS"
                pytest.skip("set COMACOHORT_TEST_POSTGRES and COMACOHORT_TEST_REDIS to test on those servers")
            self.database = f"comacohort_test_{uuid.uuid4().hex[:12]}"
            self.on_server(f"CREATE DATABASE {self.database}")
            server = urlsplit(self._server)  # geturl would drop the empty host that means the local socket
            self.environment["DATABASE_URL"] = f"postgres://{server.netloc}/{self.database}?{server.query}"
            self.environment["BROKER_URL"] = self._redis

    def start(self, *arguments):
        """Start any command and go on. It is killed with its children when the test ends."""
        command = [str(each) for each in (*self.program, *arguments)]
        self._started.append(Started(command, self.environment, self.folder))
        return self._started[-1]

    def run(self, *arguments):
        """The JSON of a command that must succeed."""
        started = self.start(*arguments)
        assert started.wait() == 0, started.log
        return started.printed

    def refusal(self, *arguments):
        """The message of a command that must fail cleanly."""
        started = self.start(*arguments)
        assert started.wait() == 1 and "Traceback" not in started.log, started.log
        return started.log

    def serve(self, command="serve", *arguments):
        """Start serve, demo or web on a free port, and wait until it is up. See `.url`, `.printed` and `.log`."""
        started = self.start(command, "--port", 0, *arguments)
        assert started.url
        return started

    def python(self, code):
        """Run code in the installation's Django, and give what it prints. The tables must exist."""
        started = self.start("shell", "--no-imports", "-c", f"import sys; sys.path.append({str(ROOT)!r})\n{code}")
        assert started.wait() == 0, started.log
        return started.output.strip()

    def sql(self, statement):
        """The rows of one statement, which is committed."""
        if self.stack == POSTGRESQL:
            database = psycopg.connect(self.environment["DATABASE_URL"], autocommit=True)
        else:
            database = sqlite3.connect(self.data / "comacohort.sqlite3", timeout=30, isolation_level=None)
        with closing(database):
            cursor = database.execute(statement)
            return cursor.fetchall() if cursor.description else []

    def on_server(self, statement):
        with psycopg.connect(self._server, autocommit=True) as server:
            server.execute(statement)

    def logs(self):
        """What every process has written to standard error."""
        return "\n".join(started.log for started in self._started)

    def close(self):
        for started in self._started:
            started.kill_group()
        if self.stack == POSTGRESQL:
            self.on_server(f"DROP DATABASE {self.database} WITH (FORCE)")
            if (self.data / "installation-id").exists():
                from cohort.config.connections import key_prefix

                with redis.from_url(self._redis) as shared:
                    for key in shared.scan_iter(key_prefix(self.data, self.database) + "*"):
                        shared.delete(key)


@contextmanager
def installed(folder, stack=SQLITE, program=None):
    with closing(Installation(folder, stack, program)) as made:
        yield made


@pytest.fixture(params=[pytest.param(stack, marks=pytest.mark.processes) for stack in (SQLITE, POSTGRESQL)])
def installation(request, tmp_path):
    with installed(tmp_path / "installation", request.param) as made:
        yield made
        print(made.logs())  # pytest shows it if the test failed  # noqa: T201
