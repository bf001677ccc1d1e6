"""Which workers and schedulers are alive, on any host."""

import os
import secrets
import socket
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

from cohort.jobs.models import Job, Process


@cache
def _place() -> str:
    """Where a process ID means the same as here. Containers can share a host name and not their process IDs."""
    with suppress(OSError):
        return f"{socket.gethostname()[:64]}#{Path('/proc/self/ns/pid').stat().st_ino}"
    return socket.gethostname()[:64]


def new_name() -> str:
    """A name for something that works only as long as this process lives."""
    return f"{_place()}/{os.getpid()}/{secrets.token_hex(4)}"


def owner_pid(name: str) -> int:
    return int(name.split("/")[-2])


def is_running(pid: int) -> bool:
    try:
        return bool(psutil.Process(pid).status() != psutil.STATUS_ZOMBIE)
    except psutil.Error as error:
        return not isinstance(error, psutil.NoSuchProcess)


def is_here(name: str) -> bool:
    return name.startswith(f"{_place()}/")


def has_ended(name: str) -> bool:
    """Whether it is known to be gone. Of another host nothing is known, until its leases run out."""
    return is_here(name) and not is_running(owner_pid(name))


def announce(name: str, role: str, pid: int) -> None:
    Process.objects.update_or_create(name=name, defaults={"role": role, "host": socket.gethostname()[:64], "pid": pid})


def forget_ended() -> None:
    if ended := [name for name in Process.objects.values_list("name", flat=True) if has_ended(name)]:
        Process.objects.filter(name__in=ended).delete()


def idle_workers(queue: str) -> int:
    busy = Job.objects.filter(state=Job.State.RUNNING).values("worker")
    return Process.objects.alive().filter(role=queue).exclude(name__in=busy).count()
