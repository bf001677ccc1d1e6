"""Celery and its broker.

A message names only a queue: the worker that gets it claims that queue's next job from the job table. So a message
delivered twice does no harm, priorities hold on any broker, and a lost message is made up for by sending another.
"""

import hashlib
import logging
from functools import cache

from celery import Celery
from django.conf import settings

from cohort.jobs.models import Queue

logger = logging.getLogger(__name__)

WORK_TASK = "comacohort.work"


def _key_prefix() -> str:
    """Keeps installations that share one Redis apart."""
    identity = f"{settings.SECRET_KEY}\n{settings.DATABASES['default']['NAME']}"
    return f"comacohort:{hashlib.sha256(identity.encode()).hexdigest()[:16]}:"


@cache
def celery_app() -> Celery:
    app = Celery("comacohort", fixups=[])
    if settings.BROKER_URL:
        url = settings.BROKER_URL
        options = {"global_keyprefix": _key_prefix(), "socket_connect_timeout": 2, "socket_timeout": 5}
    else:
        from kombu.transport.sqlalchemy import Transport

        # As a transport option this would be handed to SQLAlchemy, which rejects it.
        Transport.polling_interval = 0.2
        url = f"sqla+sqlite:///{settings.DATA_DIR / 'broker.sqlite3'}"
        options = {"connect_args": {"timeout": 30}}
    app.conf.update(
        broker_url=url,
        broker_transport_options=options,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        task_ignore_result=True,
        task_publish_retry=False,
        worker_prefetch_multiplier=1,
        worker_enable_remote_control=False,
        worker_hijack_root_logger=False,
    )
    return app


def wake(queue: str, messages: int = 1) -> None:
    """Never raises: the job is already stored, and the scheduler sends what is lacking."""
    app = celery_app()
    try:
        with app.connection_for_write() as connection:
            connection.ensure_connection(max_retries=0)
            for _ in range(messages):
                app.send_task(WORK_TASK, args=[queue], queue=queue, connection=connection)
    except Exception as error:
        logger.warning("The broker cannot be reached (%s). Work waits in the job table.", type(error).__name__)


def waiting_messages(queue: Queue) -> int:
    with celery_app().connection_for_write() as connection:
        connection.ensure_connection(max_retries=0)
        return connection.default_channel.queue_declare(queue.value).message_count
