"""Adding, cancelling and retrying jobs."""

import logging
from functools import partial
from typing import Any

from django.db import Error as DatabaseError
from django.db import transaction
from django.utils import timezone

from analysis.errors import InputError
from cohort.jobs import presence, subjects
from cohort.jobs.models import Job
from cohort.jobs.registry import Task, find_task

logger = logging.getLogger(__name__)


def wake(queue: str) -> None:
    """See that a message waits for each idle worker that has a job to take. A busy one goes on by itself."""
    idle = presence.idle_workers(queue)
    if idle and (wanted := Job.objects.due().filter(queue=queue)[:idle].count()):
        from cohort.jobs import broker  # Celery takes a while to import

        broker.top_up(queue, wanted)


def _wake_after_commit(queue: str) -> None:
    """The caller's change is stored by now, so it must not seem to have failed. The scheduler makes up for this."""
    try:
        wake(queue)
    except DatabaseError as error:
        logger.warning("Workers could not be woken (%s).", type(error).__name__)


def enqueue_many(task: Task, arguments: list[dict[str, Any]], *, subject: str) -> list[Job]:
    """Store the jobs with the caller's transaction, and wake workers once it commits. They replace failed twins."""
    if not arguments:
        return []
    failed = Job.objects.failed().filter(kind=task.kind, subject=subject).values_list("pk", "arguments")
    if twins := [pk for pk, theirs in failed if theirs in arguments]:
        Job.objects.failed().filter(pk__in=twins).update(state=Job.State.CANCELLED)
    jobs = Job.objects.bulk_create(
        Job(kind=task.kind, queue=task.queue, priority=task.priority, subject=subject, arguments=each)
        for each in arguments
    )
    transaction.on_commit(partial(_wake_after_commit, task.queue.value))
    return jobs


def enqueue(task: Task, *, subject: str, **arguments: Any) -> Job:
    return enqueue_many(task, [arguments], subject=subject)[0]


def cancel(subject: str, *, keep_failed: bool = False) -> int:
    """A running job stops at its next progress report, and stores nothing. A failed one can no longer be retried."""
    jobs = Job.objects.filter(subject=subject)
    if not keep_failed:
        jobs.failed().update(state=Job.State.CANCELLED, error="")
    return jobs.unfinished().update(state=Job.State.CANCELLED, lease=None, finished_at=timezone.now())


def can_retry(job: Job) -> bool:
    task = find_task(job.kind)
    return task is not None and (task.on_failure is None or task.on_retry is not None)


@transaction.atomic
def retry(job: Job) -> bool:
    """Queue a failed job again, with all its attempts. False if it is not failed any more."""
    task = find_task(job.kind)
    if task is None or not can_retry(job):
        raise InputError("This job cannot be retried from here. Start it again where it was first started.")
    subjects.lock(job.subject)
    fresh = {"attempts": 0, "error": "", "note": "", "progress": 0, "finished_at": None, "not_before": timezone.now()}
    if not Job.objects.failed().filter(pk=job.pk).update(state=Job.State.QUEUED, **fresh):
        return False
    if task.on_retry:
        task.on_retry(**job.arguments)
    transaction.on_commit(partial(_wake_after_commit, job.queue))
    return True
