"""Celery and its broker.

A message names only a queue: the worker that gets it takes that queue's jobs from the job table until none is left. So
a message delivered twice does no harm, priorities hold on any broker, and a lost message is made up for by another.
"""

import logging
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from celery import Celery
from django.conf import settings
from filelock import FileLock

from cohort.jobs.models import Queue

logger = logging.getLogger(__name__)

WORK_TASK = "comacohort.work"
EMBEDDED_FILE = "broker.sqlite3"
# After a failure the broker is left alone for this long, so that no page waits for it twice.
PAUSE_S = 3.0

_failed_at: float | None = None


def _embedded_path() -> Path:
    return settings.DATA_DIR / EMBEDDED_FILE


def _embedded_transport() -> tuple[str, dict[str, Any]]:
    from kombu.transport.sqlalchemy import Transport
    from sqlalchemy.pool import NullPool

    # As a transport option this would be handed to SQLAlchemy, which rejects it.
    Transport.polling_interval = 0.2
    path = _embedded_path()
    # A pooled connection would go on using a file that has been replaced.
    return "sqla+sqlite://", {"poolclass": NullPool, "creator": lambda: sqlite3.connect(path, timeout=10)}


@cache
def celery_app() -> Celery:
    if settings.BROKER_URL:
        url = settings.BROKER_URL
        options = {"global_keyprefix": settings.BROKER_KEY_PREFIX, "socket_connect_timeout": 2, "socket_timeout": 5}
    else:
        url, options = _embedded_transport()
    app = Celery("comacohort", fixups=[], set_as_current=False)
    app.conf.update(
        # Unlike broker_url, these do not give way to another application's CELERY_BROKER_URL.
        broker_read_url=url,
        broker_write_url=url,
        broker_transport_options=options,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        task_ignore_result=True,
        task_publish_retry=False,
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
        worker_cancel_long_running_tasks_on_connection_loss=False,
    )
    return app


def prepare() -> None:
    """Make the embedded broker's file, or replace a damaged one: it holds nothing that the job table lacks."""
    if settings.BROKER_URL:
        return
    from kombu.transport.sqlalchemy.models import metadata

    with FileLock(settings.DATA_DIR / "broker.lock"):
        try:
            with closing(sqlite3.connect(_embedded_path(), timeout=10)) as file:
                damaged = file.execute("PRAGMA quick_check").fetchone() != ("ok",)
        except sqlite3.OperationalError:
            raise  # busy, or the disk is full
        except sqlite3.DatabaseError:
            damaged = True
        if damaged:
            _embedded_path().unlink()
        with _connected() as connection:
            channel = connection.default_channel
            metadata.create_all(channel.session.get_bind())
            for queue in Queue.values:  # two processes that declared one at once would collide
                channel.queue_declare(queue)


@contextmanager
def _connected() -> Iterator[Any]:
    with celery_app().connection_for_write() as connection:
        connection.ensure_connection(max_retries=0)
        try:
            yield connection
        finally:
            if not settings.BROKER_URL:  # the transport leaves this to the garbage collector, in some other thread
                connection.default_channel.session.close()


def _waiting(connection: Any, queue: str) -> int:
    return int(connection.default_channel.queue_declare(queue).message_count)


def _send_up_to(queue: str, messages: int) -> None:
    with _connected() as connection:
        for _ in range(messages - _waiting(connection, queue)):
            celery_app().send_task(WORK_TASK, args=[queue], queue=queue, connection=connection, ignore_result=True)


def top_up(queue: str, messages: int) -> None:
    """Send messages until this many wait. It never raises: the jobs are stored, and the scheduler comes again."""
    global _failed_at
    if _failed_at is not None and time.monotonic() - _failed_at < PAUSE_S:
        return
    try:
        if _failed_at is not None:
            prepare()
        _send_up_to(queue, messages)
        _failed_at = None
    except Exception as error:  # each transport has errors of its own
        if _failed_at is None:
            logger.warning("The broker cannot be reached (%s). Work waits in the job table.", type(error).__name__)
        _failed_at = time.monotonic()


def is_reachable() -> bool:
    try:
        prepare()
        with _connected() as connection:
            _waiting(connection, Queue.FEATURES.value)
    except Exception:
        return False
    return True


def purge_delivered() -> None:
    """The embedded transport only hides a message that it has delivered."""
    if not settings.BROKER_URL:
        prepare()
        with closing(sqlite3.connect(_embedded_path(), timeout=10)) as file, file:
            file.execute("DELETE FROM kombu_message WHERE NOT visible")
