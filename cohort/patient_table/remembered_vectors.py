"""Decoding vectors is most of the work of a large table. So each process keeps the last ones, each with its mark."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from cohort.patient_table.vector_marks import Mark, block_of, current_marks
from cohort.patient_table.vectors import Vectors, Wanted, read_vectors

SHELVES = 4  # One takes about a kilobyte for each patient.


@dataclass
class _Shelf:
    """What one table last used. Other threads may be reading these, so they are replaced and never changed."""

    vectors: dict[tuple[int, Mark], Vectors] = field(default_factory=dict)  # By the epoch's key and its mark.


@lru_cache(SHELVES)
def _shelf(wanted: Wanted, purpose: Hashable) -> _Shelf:
    return _Shelf()


def current_vectors(epoch_keys: Sequence[int], wanted: Wanted, *, purpose: Hashable) -> dict[int, Vectors]:
    """What `read_vectors` would give. `purpose` only keeps tables of other epochs from pushing each other out."""
    if wanted.electrodes:  # Their values have no marks.
        return read_vectors(epoch_keys, wanted)
    # The marks are read first. A write during the reading then leaves an old mark, and never an old value.
    marks = current_marks()
    marked = [(key, mark) for key in epoch_keys if (mark := marks.get(block_of(key)))]
    shelf = _shelf(wanted, purpose)
    known = shelf.vectors
    found = {key: known[key, mark] for key, mark in marked if (key, mark) in known}
    found |= read_vectors([key for key in epoch_keys if key not in found], wanted)
    shelf.vectors = {(key, mark): found[key] for key, mark in marked}
    return found
