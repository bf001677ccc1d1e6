"""Reading the feature vectors of given epochs."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from django.db.models import Count, Q, TextField, Value
from django.db.models.functions import NullIf

from analysis.patient_table import Floats
from cohort.patient_table.json_text import Joined, as_text, merged
from cohort.patient_table.plain_rows import listed_keys, plain_rows
from cohort.recordings.models import FeatureVector


class Wanted(NamedTuple):
    names: tuple[str, ...]  # As they are declared.
    sets: tuple[str, ...]
    methods: tuple[str, ...]  # The keys of those sets' current methods.
    electrodes: bool


class Vectors(NamedTuple):
    """Those that one epoch has of the wanted sets. Requests share it, so nothing may change it."""

    stored: int
    current: int  # How many of them a current method computed.
    is_flagged: bool
    values: Floats  # One for each wanted name.
    missing: dict[str, str]


def read_vectors(epoch_keys: Sequence[int], wanted: Wanted) -> dict[int, Vectors]:
    """By the epoch's key."""
    if not epoch_keys:
        return {}
    none = Vectors(0, 0, False, np.full(len(wanted.names), np.nan), {})
    found = dict.fromkeys(epoch_keys, none)
    for key, stored, current, warned, missing, *texts in _rows(epoch_keys, wanted):
        by_name = merged(*texts)
        values = np.array(list(map(by_name.get, wanted.names)), dtype=float)
        found[key] = Vectors(stored, current, warned > 0, values, merged(missing))
    return found


def _rows(epoch_keys: Sequence[int], wanted: Wanted) -> list[tuple[Any, ...]]:
    """One for each epoch, since a row costs more than its text."""
    vectors = FeatureVector.objects.filter(epoch__in=listed_keys(epoch_keys), feature_set__in=wanted.sets)
    totals = {
        "stored": Count("*"),
        "current": Count("method", filter=Q(method__in=wanted.methods)),
        "warned": Count(NullIf(as_text("warnings"), Value("[]", TextField()))),
        "reasons": Joined(NullIf(as_text("missing"), Value("{}", TextField()))),
        "numbers": Joined(as_text("values")),
    }
    if wanted.electrodes:
        totals["by_electrode"] = Joined(as_text("electrodes__values"))
    return plain_rows(vectors.values("epoch").annotate(**totals), "epoch", *totals)
