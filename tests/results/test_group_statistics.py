import csv

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from analysis.errors import InputError
from analysis.stats import groups
from analysis.stats.odds import odds_ratios
from tests.shared_data import FOLDER, needs_shared_data

RNG = np.random.default_rng(0)
A = RNG.normal(0, 1, 19)
B = RNG.normal(0.7, 2, 33)
C = RNG.normal(0.2, 1, 7)


@pytest.fixture(scope="module")
def icare():
    with (FOLDER / "icare" / "patients.csv").open() as file:
        rows = list(csv.DictReader(file))
    age = np.array([float(row["Age"]) for row in rows])
    shockable = np.array([{"True": 1, "False": 0}.get(row["Shockable Rhythm"], np.nan) for row in rows])
    return age, shockable, np.array([row["Outcome"] == "Poor" for row in rows])


@pytest.mark.parametrize(
    ("good", "poor", "fisher", "name", "p"),
    [
        ([12, 7], [10, 23], False, "chi-square", 0.021),  # Liu: pupillary reflex
        ([4, 15], [4, 29], False, "Fisher", 0.443),  # Liu: site of arrest
        ([12, 6, 1], [7, 13, 13], False, "chi-square", 0.004),  # Liu: patterns
    ],
)
def test_counts_give_the_p_values_that_liu_printed(good, poor, fisher, name, p):
    test = groups.compare_counts(good, poor, fisher=fisher)
    assert (test.name, round(test.p, 3)) == (name, p)


def test_fisher_on_request_gives_keijzers_p_value_for_sex():
    assert round(groups.compare_counts([70, 244], [93, 276], fisher=True).p, 2) == 0.42


@given(st.lists(st.integers(1, 40), min_size=4, max_size=4))
def test_fisher_agrees_with_scipy_on_two_by_two(cells):
    expected = stats.fisher_exact([cells[:2], cells[2:]]).pvalue
    assert groups.compare_counts(cells[:2], cells[2:], fisher=True).p == pytest.approx(expected)


def test_fisher_on_more_categories_sums_the_tables_no_likelier_and_sampling_agrees(monkeypatch):
    first = [3, 1, 4]
    second = [1, 6, 2]
    law = stats.multivariate_hypergeom([4, 7, 6], 8)
    chances = np.array([law.pmf([a, b, 8 - a - b]) for a in range(5) for b in range(8) if 0 <= 8 - a - b <= 6])
    expected = chances[chances <= law.pmf(first) * (1 + 1e-9)].sum()
    assert groups.compare_counts(first, second).p == pytest.approx(expected)
    monkeypatch.setattr(groups, "MOST_TABLES_TO_ENUMERATE", 1)
    assert groups.compare_counts(first, second).p == pytest.approx(expected, abs=0.005)


def test_welch_anova_and_d_agree_with_scipy_and_skip_missing_values():
    gappy = np.r_[A, np.nan]
    assert groups.welch(gappy, B) == pytest.approx(stats.ttest_ind(A, B, equal_var=False).pvalue)
    assert groups.anova([gappy, B, C, []]) == pytest.approx(stats.f_oneway(A, B, C).pvalue)
    assert groups.cohens_d(gappy, B) == pytest.approx(stats.ttest_ind(A, B).statistic * np.sqrt(1 / 19 + 1 / 33))


def test_a_summary_counts_what_is_missing():
    assert groups.summarise([1, 2, 3, 4, 5, np.nan]) == groups.Summary(5, 1, 3, pytest.approx(2.5**0.5), 3, 2, 4)


@pytest.mark.parametrize("pair", [([0.1] * 3, [0.1] * 7), ([], [1, 2]), ([np.nan], [1, 2])])
def test_constant_or_empty_groups_give_none_and_never_nan(pair):
    tests = groups.welch(*pair), groups.mann_whitney(*pair), groups.cohens_d(*pair), groups.anova(pair)
    assert (*tests, groups.kruskal_wallis(pair)) == (None,) * 5


@pytest.mark.parametrize(("ours", "theirs"), [("holm", "holm"), ("bonferroni", "bonferroni"), ("bh", "fdr_bh")])
def test_corrections_agree_with_statsmodels_and_do_not_count_absent_tests(ours, theirs):
    from statsmodels.stats.multitest import multipletests

    p = [0.01, 0.04, 0.03, 0.005, 0.04, 0.7]
    adjusted = groups.corrected([None, *p], ours)
    assert adjusted == [None, *map(pytest.approx, multipletests(p, method=theirs)[1])]
    assert groups.corrected([None], ours) == [None]


@needs_shared_data
def test_mann_whitney_of_age_in_icare_is_that_of_r(icare):
    age, _, poor = icare
    assert groups.mann_whitney(age[poor], age[~poor]) == pytest.approx(1.18029e-7, rel=1e-5)


@needs_shared_data
def test_odds_ratios_in_icare_are_those_of_r(icare):
    age, shockable, poor = icare
    fit = odds_ratios({"age": age, "shockable": shockable}, poor)
    ratios = [[term.per_unit.value, *term.per_unit.interval] for term in fit.terms.values()]
    assert fit.n == 574
    assert np.allclose(ratios, [[1.027534, 1.015051, 1.040170], [0.156357, 0.104753, 0.233384]], atol=2e-6, rtol=0)


def test_an_odds_ratio_of_a_two_by_two_table_has_woolfs_interval():
    exposed = np.repeat([1, 1, 0, 0], [12, 7, 10, 23])
    poor = np.repeat([1, 0, 1, 0], [12, 7, 10, 23])
    ratio = odds_ratios({"x": exposed}, poor).terms["x"].per_unit
    assert ratio.value == pytest.approx(12 * 23 / 70)
    assert ratio.high == pytest.approx(ratio.value * np.exp(1.959964 * np.sqrt(1 / 12 + 1 / 7 + 1 / 10 + 1 / 23)))


POOR = np.arange(20) >= 10
NOISE = RNG.normal(size=20)


@pytest.mark.parametrize(
    ("predictors", "cause"),
    [
        ({"x": np.arange(20)}, "separated, wholly or in part, by x"),
        ({"noise": NOISE, "rare": np.arange(20) >= 18}, "separated, wholly or in part, by rare"),
        ({"a": NOISE * 9, "b": POOR - NOISE * 9}, "these variables together"),
        ({"x": np.ones(20)}, "x is the same in every patient"),
        ({"a": NOISE, "b": 2 * NOISE + 1}, "b follows from the other variables"),
        ({"x": np.where(POOR, NOISE, np.nan)}, "both outcomes"),
    ],
)
def test_a_regression_without_a_finite_answer_says_why(predictors, cause):
    with pytest.raises(InputError, match=cause):
        odds_ratios(predictors, POOR)


def test_a_strong_predictor_that_overlaps_is_not_called_separated():
    x = np.r_[np.arange(9), 10.5, 9.5, np.arange(11, 19), 200]
    assert odds_ratios({"x": x}, POOR).terms["x"].per_unit.value > 1


@pytest.mark.parametrize("seed", range(20))
def test_mann_whitney_equals_scipys_with_and_without_ties(seed):
    rng = np.random.default_rng(seed)
    first, second = (rng.normal(rng.random(), 1, rng.integers(5, 60)).round(seed % 4) for _ in range(2))
    assert groups.mann_whitney(first, second) == pytest.approx(stats.mannwhitneyu(first, second).pvalue, rel=1e-12)
