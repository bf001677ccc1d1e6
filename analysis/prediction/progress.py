"""Long work tells a callback the share done, from 0 to 1. The callback may raise, to cancel."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

Progress = Callable[[float], None]
Item = TypeVar("Item")


def unwatched(share: float) -> None:
    """The callback of those who give none."""


def part(progress: Progress, start: float, end: float) -> Progress:
    return lambda share: progress(start + share * (end - start))


def steps(items: Sequence[Item], progress: Progress) -> Iterator[tuple[Item, Progress]]:
    """Each item, with a callback for its equal part of the work."""
    for index, item in enumerate(items):
        yield item, part(progress, index / len(items), (index + 1) / len(items))
        progress((index + 1) / len(items))
