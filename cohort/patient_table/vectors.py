"""Reading the feature vectors of given epochs."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from django.db.models import Count, Q
from numpy.typing import NDArray

from analysis.patient_table import Floats, Mask
from cohort.common.plain_rows import each_plain_row, listed_keys
from cohort.patient_table.json_text import Joined, as_text, merged, number_reader
from cohort.recordings.models import FeatureVector

Integers = NDArray[np.int64]


class Wanted(NamedTuple):
    names: tuple[str, ...]  # As they are declared, each once.
    sets: tuple[str, ...]
    methods: tuple[str, ...]  # The keys of those sets' current methods.
    electrodes: bool


class Vectors(NamedTuple):
    """What some epochs have of the wanted sets, with a row for each. Requests share it, so nothing may change it."""

    epoch_keys: Integers
    stored: Integers
    current: Integers  # How many of them a current method computed.
    is_flagged: Mask
    values: Floats  # A column for each wanted name.
    missing: NDArray[np.object_]  # {name: reason}, or None.

    def rows(self, chosen: Integers | Mask) -> "Vectors":
        return Vectors._make(column[chosen] for column in self)

    def followed_by(self, others: "Vectors") -> "Vectors":
        return Vectors._make(map(np.concatenate, zip(self, others, strict=True)))

    def in_order_of(self, epoch_keys: Integers) -> "Vectors":
        order = np.argsort(self.epoch_keys)
        return self.rows(order[np.searchsorted(self.epoch_keys, epoch_keys, sorter=order)])


def read_vectors(epoch_keys: Integers, wanted: Wanted) -> Vectors:
    """In the order of the keys."""
    places = {key: place for place, key in enumerate(epoch_keys.tolist())}
    stored, current, warned = np.zeros((3, len(places)), dtype=np.int64)
    values = np.full((len(places), len(wanted.names)), np.nan)
    missing = np.full(len(places), None)
    read_numbers = number_reader(wanted.names)
    for row in _rows(list(places), wanted):
        place = places[row[0]]
        stored[place], current[place], warned[place], reasons = row[1:5]
        values[place] = read_numbers(",".join(filter(None, row[5:])))
        if reasons:
            missing[place] = merged(reasons)
    return Vectors(epoch_keys, stored, current, warned > 0, values, missing)


def _rows(epoch_keys: list[int], wanted: Wanted) -> Iterable[tuple[Any, ...]]:
    """One for each epoch, since a row costs more than its text."""
    if not epoch_keys:
        return ()
    # Without the cast, SQLite searches its index once for each set, and not once for each epoch.
    vectors = FeatureVector.objects.alias(set_name=as_text("feature_set"))
    vectors = vectors.filter(epoch__in=listed_keys(epoch_keys), set_name__in=wanted.sets)
    totals = {
        "stored": Count("*"),
        "current": Count("method", filter=Q(method__in=wanted.methods)),
        "warned": Count("warnings", filter=~Q(warnings=[])),
        "reasons": Joined("missing"),
        "numbers": Joined("values"),
    }
    if wanted.electrodes:
        totals["by_electrode"] = Joined("electrodes__values")
    return each_plain_row(vectors.values("epoch").annotate(**totals), "epoch", *totals)
