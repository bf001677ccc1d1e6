"""Claiming a job, holding its lease while it runs, and recording how it ended."""

import errno
import logging
import os
import socket
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta

from django.db import Error as DatabaseError
from django.db import connection, transaction
from django.db.models import F
from django.utils import timezone

from analysis.errors import InputError
from cohort.jobs.models import Job, JobQuerySet
from cohort.jobs.registry import task_named

logger = logging.getLogger(__name__)

LEASE = timedelta(seconds=30)
RENEW_EVERY_S = 5
MAX_ATTEMPTS = 5
REPORT_EVERY_S = 0.5


class LeaseLostError(Exception):
    """The job was cancelled, or given to another worker."""


class Run:
    """One attempt at a job, as its task sees it."""

    def __init__(self, job: Job) -> None:
        self.job = job
        self._reported_at = 0.0

    def held(self) -> JobQuerySet:
        return Job.objects.filter(pk=self.job.pk, lease=self.job.lease, state=Job.State.RUNNING)

    def report(self, fraction: float, note: str = "") -> None:
        """Show progress. Cheap to call often; it is also where a cancelled job stops."""
        if time.monotonic() - self._reported_at < REPORT_EVERY_S:
            return
        self._reported_at = time.monotonic()
        if not self.held().update(progress=fraction, note=note[:200], lease_ends=timezone.now() + LEASE):
            raise LeaseLostError

    @contextmanager
    def finishing(self) -> Iterator[None]:
        """One transaction for storing the results and marking the job done, so that they are stored exactly once."""
        with transaction.atomic():
            if not self._end(Job.State.DONE, progress=1, error=""):
                raise LeaseLostError
            yield

    def _end(self, state: Job.State, **fields: object) -> bool:
        return bool(self.held().update(state=state, lease=None, finished_at=timezone.now(), **fields))

    def fail(self, reason: str) -> None:
        on_failure = task_named(self.job.kind).on_failure
        with transaction.atomic():
            if self._end(Job.State.FAILED, error=reason) and on_failure:
                on_failure(reason, **self.job.arguments)

    def retry_or_fail(self, reason: str) -> None:
        if self.job.attempts >= MAX_ATTEMPTS:
            self.fail(f"{reason} It was tried {self.job.attempts} times; an admin can retry it on the status page.")
        else:
            pause = timedelta(seconds=2 ** (self.job.attempts - 1) - 1)
            self.held().update(state=Job.State.QUEUED, lease=None, error=reason, not_before=timezone.now() + pause)


def worker_name() -> str:
    return f"{socket.gethostname()}:{os.getpid()}"


def claim(jobs: JobQuerySet) -> Run | None:
    """Take the first of these jobs that is due. The conditional update lets only one worker win each."""
    while pk := jobs.due().order_by("-priority", "id").values_list("pk", flat=True).first():
        now, lease = timezone.now(), uuid.uuid4()
        won = Job.objects.filter(pk=pk, state=Job.State.QUEUED).update(
            state=Job.State.RUNNING,
            attempts=F("attempts") + 1,
            lease=lease,
            lease_ends=now + LEASE,
            started_at=now,
            worker=worker_name(),
        )
        if won and (job := Job.objects.filter(pk=pk, lease=lease).first()):
            return Run(job)
    return None


@contextmanager
def _renewing(run: Run, time_limit_s: float, on_overrun: Callable[[], object] | None) -> Iterator[None]:
    stopped = threading.Event()
    deadline = time.monotonic() + time_limit_s

    def renew() -> None:
        while not stopped.wait(RENEW_EVERY_S):
            overran = time.monotonic() > deadline
            with suppress(DatabaseError):  # the next turn reconnects
                if overran:
                    run.fail(f"This took longer than its limit of {time_limit_s / 60:.0f} minutes, and was stopped.")
                else:
                    run.held().update(lease_ends=timezone.now() + LEASE)
            connection.close()
            if overran and on_overrun:
                on_overrun()

    threading.Thread(target=renew, daemon=True).start()
    try:
        yield
    finally:
        stopped.set()


def perform(run: Run, *, on_overrun: Callable[[], object] | None = None) -> None:
    """If even the outcome cannot be stored, the lease runs out and the scheduler queues the job again."""
    task = task_named(run.job.kind)
    try:
        with _renewing(run, task.time_limit_s, on_overrun):
            task.work(run, **run.job.arguments)
            with run.finishing():
                pass
    except LeaseLostError:
        pass  # also when the task itself has finished the job
    except InputError as error:
        run.fail(str(error))
    except Exception as error:
        logger.exception("Job %s (%s) failed on attempt %s.", run.job.pk, run.job.kind, run.job.attempts)
        if not connection.in_atomic_block:
            connection.close_if_unusable_or_obsolete()
        disk_full = isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT)
        run.retry_or_fail(
            "The server's disk is full." if disk_full else f"An unexpected fault ({type(error).__name__}) stopped this."
        )


def requeue_expired() -> None:
    for job in Job.objects.filter(state=Job.State.RUNNING, lease_ends__lt=timezone.now()):
        Run(job).retry_or_fail("The worker stopped while it was doing this.")


def run_here(job: Job) -> Job:
    """Do one job in this process, or wait for the worker that got it first."""
    while not job.finished:
        if run := claim(Job.objects.filter(pk=job.pk)):
            perform(run)
        else:
            time.sleep(0.2)
            requeue_expired()
        job.refresh_from_db()
    return job
