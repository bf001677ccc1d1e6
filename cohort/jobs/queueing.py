"""Adding, cancelling and retrying jobs."""

from functools import partial
from typing import Any

from django.db import transaction
from django.utils import timezone

from cohort.jobs.models import Job
from cohort.jobs.registry import Task


def _wake(queue: str, messages: int) -> None:
    from cohort.jobs.broker import wake  # Celery takes a while to import

    wake(queue, messages)


def enqueue_many(task: Task, arguments: list[dict[str, Any]], *, subject: str) -> list[Job]:
    """Store the jobs with the caller's transaction, and wake workers once it commits."""
    jobs = Job.objects.bulk_create(
        Job(kind=task.kind, queue=task.queue, priority=task.priority, subject=subject, arguments=each)
        for each in arguments
    )
    if jobs:
        transaction.on_commit(partial(_wake, task.queue.value, len(jobs)))
    return jobs


def enqueue(task: Task, *, subject: str, **arguments: Any) -> Job:
    return enqueue_many(task, [arguments], subject=subject)[0]


def cancel(subject: str) -> int:
    """A running job stops at its next progress report, and stores nothing."""
    jobs = Job.objects.filter(subject=subject).unfinished()
    return jobs.update(state=Job.State.CANCELLED, lease=None, finished_at=timezone.now())


def retry(job: Job) -> None:
    failed = Job.objects.filter(pk=job.pk, state=Job.State.FAILED)
    if failed.update(state=Job.State.QUEUED, attempts=0, error="", progress=0, finished_at=None):
        transaction.on_commit(partial(_wake, job.queue, 1))
