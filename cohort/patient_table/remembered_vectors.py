"""Decoding vectors is most of the work of a large table. So each process keeps the last ones, with their marks."""

from collections.abc import Hashable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from cohort.patient_table.vector_marks import EPOCHS_IN_BLOCK, Mark, current_marks
from cohort.patient_table.vectors import Integers, Vectors, Wanted, read_vectors

SHELVES = 4  # One takes about half a kilobyte for each patient.


@dataclass
class _Shelf:
    """What one table last used. Other threads may be reading it, so it is replaced whole and never changed."""

    last: tuple[Vectors, dict[int, Mark]] | None = None


@lru_cache(SHELVES)
def _shelf(wanted: Wanted, purpose: Hashable) -> _Shelf:
    return _Shelf()


def current_vectors(epoch_keys: Integers, wanted: Wanted, *, purpose: Hashable) -> Vectors:
    """What `read_vectors` would give. `purpose` only keeps tables of other epochs from pushing each other out."""
    if wanted.electrodes:  # Their values have no marks.
        return read_vectors(epoch_keys, wanted)
    # The marks are read first. A write during the reading then leaves an old mark, and never an old value.
    marks = current_marks()
    shelf = _shelf(wanted, purpose)
    if last := shelf.last:
        known = _unchanged(*last, marks)
        fresh = read_vectors(np.setdiff1d(epoch_keys, known.epoch_keys), wanted)
        found = known.followed_by(fresh).in_order_of(epoch_keys)
    else:
        found = read_vectors(epoch_keys, wanted)
    shelf.last = found, marks
    return found


def _unchanged(vectors: Vectors, marks_then: dict[int, Mark], marks_now: dict[int, Mark]) -> Vectors:
    blocks = [block for block, mark in marks_now.items() if marks_then.get(block) == mark]
    return vectors.rows(np.isin(vectors.epoch_keys // EPOCHS_IN_BLOCK, blocks))
