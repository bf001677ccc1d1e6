"""The whole site on one machine: pages on loopback, workers and a scheduler."""

import errno
import os
import socket
import threading
from concurrent.futures import Future
from typing import Any

from django.conf import settings
from django.core.management.base import CommandParser
from django.db import connection

from analysis.errors import InputError
from cohort.accounts.links import first_admin_link
from cohort.common.commands import JsonCommand
from cohort.common.wsgi import site
from cohort.jobs.models import Queue
from cohort.jobs.supervisor import default_workers, supervise
from cohort.operations import arguments

LOOPBACK = "127.0.0.1"
THREADS = 8


def listen(host: str, port: int) -> socket.socket:
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise InputError(f"Port {port} is in use. Stop what uses it, or choose another with --port.") from error
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "No such address"
        raise InputError(f"Port {port} of {host} cannot be used: {cause}.") from error


def first_run(command: JsonCommand, url: str) -> dict[str, str]:
    """The link that creates the site's admin, for as long as there is none."""
    if not (path := first_admin_link()):
        return {}
    link = (settings.PUBLIC_URL or url.rstrip("/")) + path
    command.progress(f"Create the admin's account at {link}")
    return {"setup_link": link}


def _start_pages(listener: socket.socket) -> None:
    from waitress import create_server

    server = create_server(
        site(),
        sockets=[listener],
        threads=THREADS,
        connection_limit=500,  # a browser keeps six open
        asyncore_use_poll=True,
        clear_untrusted_proxy_headers=False,  # only this machine can connect, and its proxy says what was HTTPS
        ident="",
    )
    threading.Thread(target=server.run, daemon=True).start()


class ServingCommand(JsonCommand):
    """Prints its JSON as soon as pages are served, and runs until SIGTERM or Ctrl-C."""

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("--port", type=arguments.port, default=8000, help="8000 by default; 0 takes a free one.")
        parser.add_argument(
            "--workers", type=arguments.process_count, help="For features. By default one per processor, up to four."
        )

    def prepare(self, url: str, **options: Any) -> dict[str, Any]:
        """Runs once the port is ours, before anything is served. It gives the keys to print beside `url`."""
        return {}

    def once_up(self) -> None:
        """Runs in a thread while the site is served. An error here ends the command."""

    def run(self, **options: Any) -> None:
        listener = listen(LOOPBACK, options["port"])
        url = f"http://{LOOPBACK}:{listener.getsockname()[1]}/"
        result = {"url": url, **self.prepare(url, **options)}
        _start_pages(listener)
        outcome: Future[None] = Future()

        def announce() -> None:
            self.emit(result)
            self.progress(f"ComaCohort is at {url} (Ctrl-C stops it).")
            threading.Thread(target=self._run_once_up, args=[outcome], daemon=True).start()

        workers = default_workers()
        workers[Queue.FEATURES] = options["workers"] or workers[Queue.FEATURES]
        supervise(workers, schedule=True, ready=announce, until=outcome.done)
        if outcome.done():
            outcome.result()

    def _run_once_up(self, outcome: Future[None]) -> None:
        try:
            self.once_up()
        except Exception as error:
            outcome.set_exception(error)
        finally:
            connection.close()
