"""Each stack's broker, as the tests mistreat it. The Redis is their own."""

import socket
import sqlite3
import subprocess
from contextlib import closing, suppress

import redis

from cohort.config.connections import key_prefix
from tests.installation import wait_until


class Embedded:
    WAITING = "FROM kombu_message WHERE visible AND queue_id = (SELECT id FROM kombu_queue WHERE name = 'features')"

    def __init__(self, installation):
        self.file = installation.data / "broker.sqlite3"

    def _sql(self, statement):
        with closing(sqlite3.connect(self.file, timeout=30, isolation_level=None)) as file:
            return file.execute(statement).fetchall()

    def waiting(self):
        return self._sql(f"SELECT count(*) {self.WAITING}")[0][0]

    def duplicate(self):
        columns = "visible, timestamp, payload, version, queue_id"
        self._sql(f"INSERT INTO kombu_message ({columns}) SELECT {columns} {self.WAITING}")

    def empty(self):
        self._sql("DELETE FROM kombu_message")

    def stop(self):
        """A file cannot be stopped, but it can be out of reach."""
        while not self.file.is_dir():
            self.file.unlink(missing_ok=True)
            with suppress(FileExistsError):  # a worker has made it again
                self.file.mkdir()

    def start(self):
        self.file.rmdir()
        self.file.write_bytes(b"It comes back damaged. " * 100)

    def close(self):
        pass


class OwnRedis:
    def __init__(self, installation):
        with socket.create_server(("127.0.0.1", 0)) as free:
            self.port = free.getsockname()[1]
        self.installation = installation
        installation.environment["BROKER_URL"] = f"redis://127.0.0.1:{self.port}/0"
        self.client = redis.Redis("127.0.0.1", self.port, retry=None)
        self.start()

    @property
    def _queue(self):
        return key_prefix(self.installation.data, self.installation.database) + "features"

    def waiting(self):
        return self.client.llen(self._queue)

    def duplicate(self):
        self.client.lpush(self._queue, *self.client.lrange(self._queue, 0, -1))

    def empty(self):
        self.client.flushall()

    def stop(self):
        self._process.kill()
        self._process.wait()

    close = stop

    def start(self):
        command = ["redis-server", "--bind", "127.0.0.1", "--port", str(self.port), "--save", ""]
        self._process = subprocess.Popen(command, cwd=self.installation.folder, stdout=subprocess.DEVNULL)

        def is_ours():
            with suppress(redis.ConnectionError):
                return self.client.info("server")["process_id"] == self._process.pid

        wait_until(is_ours, "Redis to start", 30)
