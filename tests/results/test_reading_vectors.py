"""The quick reading of vectors gives what Django's own gives."""

import numpy as np
import pytest

from cohort.patient_table.building import build
from cohort.patient_table.catalogue import Catalogue
from cohort.patient_table.timing import Timing
from cohort.patient_table.vectors import Wanted, read_vectors
from cohort.recordings.models import FeatureVector
from tests.results.builders import add_epoch, current_methods

pytestmark = pytest.mark.django_db

# PostgreSQL writes these out in full, some with hundreds of digits and some with no point.
EXTREMES = [5e-324, 2.2250738585072014e-308, 1.7976931348623157e308, 1e22, 1e23, 2.0**53 + 2, 0.1 + 0.2, 0.0, 7, -3]


def read(cast, epochs, names, sets=("field", "coupling", "links")):
    methods = tuple(current_methods(cast.study)[name].key for name in sets)
    keys = np.array([epoch.pk for epoch in epochs], dtype=np.int64)
    return read_vectors(keys, Wanted(tuple(names), sets, methods, electrodes=False))


def test_every_number_comes_back_to_the_last_bit(cast):
    rng = np.random.default_rng(0)
    numbers = [*EXTREMES, *(rng.normal(size=500) * 10.0 ** rng.integers(-300, 300, 500)).tolist()]
    stored = {f"number_{place}": number for place, number in enumerate(numbers)}
    epoch = add_epoch(cast.patient_a, 24, {})
    epoch.vectors.filter(feature_set="coupling").update(values=stored)
    assert read(cast, [epoch], stored).values.tolist() == [numbers]


def test_rows_follow_the_keys_whatever_each_epoch_lacks(cast):
    whole = add_epoch(cast.patient_a, 1, {"cc_lr": 1, "power_alpha": 2}, warnings=["Bridged electrodes."])
    empty = add_epoch(cast.patient_a, 2, {}, missing={"cc_lr": 'A "reason" with },{ in it.'})
    null = add_epoch(cast.patient_a, 3, {"cc_lr": None, "power_alpha": 3})
    bare = add_epoch(cast.patient_a, 4, {})
    FeatureVector.objects.filter(epoch=bare).delete()

    found = read(cast, [null, bare, whole, empty], ["power_alpha", "cc_lr"])
    np.testing.assert_array_equal(found.values, [[3, np.nan], [np.nan, np.nan], [2, 1], [np.nan, np.nan]])
    assert found.stored.tolist() == found.current.tolist() == [3, 0, 3, 3]
    assert found.is_flagged.tolist() == [False, False, True, False]
    assert found.missing.tolist() == [None, None, None, {"cc_lr": 'A "reason" with },{ in it.'}]
    assert read(cast, [], ["cc_lr"]).values.shape == (0, 1)


def test_a_feature_under_both_of_its_names_is_read_once_for_both(cast):
    add_epoch(cast.patient_a, 24, {"cc_lr": 0.5})
    names = ["cc_lr", "builtin:cc_lr"]
    table = build(Catalogue(cast.access(cast.investigator)), names, Timing(24)).table
    assert [table.values[name][0] for name in names] == [0.5, 0.5]
