"""The kinds of job and the periodic chores, which each app declares in its tasks.py."""

from collections.abc import Callable
from dataclasses import dataclass

from django.utils.module_loading import autodiscover_modules

from cohort.jobs.models import Queue


@dataclass(frozen=True)
class Task:
    kind: str
    work: Callable[..., None]
    queue: Queue
    priority: int
    time_limit_s: float
    on_failure: Callable[..., None] | None
    on_retry: Callable[..., None] | None


@dataclass(frozen=True)
class Chore:
    work: Callable[[], object]
    every_s: float


_tasks: dict[str, Task] = {}
_chores: list[Chore] = []


def task(
    kind: str,
    *,
    queue: Queue,
    priority: int = 0,
    time_limit_s: float = 1800,
    on_failure: Callable[..., None] | None = None,
    on_retry: Callable[..., None] | None = None,
) -> Callable[[Callable[..., None]], Task]:
    """Declare `work(run, **arguments)`, which must be safe to run twice.

    `on_failure(reason, **arguments)` runs in the transaction that marks the job as failed for good.
    `on_retry(**arguments)` undoes that, in the transaction in which an admin queues the job again.
    `kind` is stored with queued jobs, so it outlives a release.
    """

    def register(work: Callable[..., None]) -> Task:
        _tasks[kind] = Task(kind, work, queue, priority, time_limit_s, on_failure, on_retry)
        return _tasks[kind]

    return register


def chore(*, every_s: float) -> Callable[[Callable[[], object]], Callable[[], object]]:
    """Declare short housekeeping that the scheduler runs."""

    def register(work: Callable[[], object]) -> Callable[[], object]:
        _chores.append(Chore(work, every_s))
        return work

    return register


def find_task(kind: str) -> Task | None:
    """None for a job that another release queued."""
    if kind not in _tasks:
        autodiscover_modules("tasks")
    return _tasks.get(kind)


def task_named(kind: str) -> Task:
    if found := find_task(kind):
        return found
    raise KeyError(kind)


def chores() -> list[Chore]:
    autodiscover_modules("tasks")
    return _chores
