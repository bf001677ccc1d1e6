"""One ranking of a feature gives what separate, plain computations give."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from analysis.comparisons.contrast import Contrasts
from analysis.patient_table import PatientTable
from analysis.stats import groups, roc, within_centres


def plain_van_elteren(scores, poor, centres):
    excess = 0
    variance = 0
    for centre in set(centres):
        is_poor = poor[centres == centre]
        ranks = stats.rankdata(scores[centres == centre]) / (len(is_poor) + 1) - 0.5
        if 0 < is_poor.sum() < len(is_poor):
            excess += ranks[is_poor].sum()
            variance += is_poor.sum() * (~is_poor).sum() / len(is_poor) * ranks.var(ddof=1)
    return 2 * stats.norm.sf(abs(excess) / variance**0.5)


@pytest.mark.parametrize("size", [16, 60, 900])
@pytest.mark.parametrize("step", [1e-9, 0.1, 2], ids=["no ties", "some ties", "mostly ties"])
def test_a_contrast_equals_its_separate_tests(size, step):
    rng = np.random.default_rng(size)
    poor = np.arange(size) % 5 < 3
    centres = rng.choice(["A", "B", "C"], size)
    centres[:2] = "D"  # It has one outcome.
    values = np.round(rng.normal(0.4 * poor) / step) * step
    values[5::7] = np.nan
    table = PatientTable(np.arange(size).astype(str), centres, np.where(poor, "poor", "good"), centres, {}, {})

    found = Contrasts(table).of(values)

    present = ~np.isnan(values)
    scores, poor, centres = values[present], poor[present], centres[present]
    assert found.pooled.parts == approx(roc.auc_interval(scores, poor).parts, rel=1e-12)
    assert found.within.parts == approx(within_centres.auc_within_centres(scores, poor, centres).auc.parts, rel=1e-12)
    assert found.p_pooled == approx(stats.mannwhitneyu(scores[poor], scores[~poor]).pvalue, rel=1e-12)
    assert found.p_within == approx(plain_van_elteren(scores, poor, centres), rel=1e-12)


@pytest.mark.parametrize("size", range(1, 14))
def test_quartiles_are_exactly_those_of_numpy(size):
    values = np.random.default_rng(size).lognormal(size=size)
    found = groups.summarise(values)
    assert [found.q1, found.median, found.q3] == np.percentile(values, [25, 50, 75]).tolist()
