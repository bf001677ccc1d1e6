"""Describing groups and testing their difference. Every test is two-sided; what the data cannot give is None."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special, stats

from analysis.errors import InputError
from analysis.stats.ranking import Ranking

CORRECTIONS = {"holm": "Holm", "bonferroni": "Bonferroni", "bh": "Benjamini-Hochberg"}
MOST_FOR_EXACT_RANKS = 8
MOST_TABLES_TO_ENUMERATE = 500_000
SAMPLED_TABLES = 100_000


@dataclass(frozen=True)
class Summary:
    n: int
    missing: int
    mean: float | None = None
    sd: float | None = None
    median: float | None = None
    q1: float | None = None
    q3: float | None = None


@dataclass(frozen=True)
class CountsTest:
    p: float | None
    name: str


def _present(values: ArrayLike) -> NDArray[np.float64]:
    numbers = np.asarray(values, dtype=float)
    return numbers[np.isfinite(numbers)]


def _variance(values: NDArray[np.float64]) -> float:
    """Exactly 0 for equal values, whose rounding residue would otherwise make any difference significant."""
    return float(values.var(ddof=1)) if np.ptp(values) > 0 else 0.0


def summarise(values: ArrayLike) -> Summary:
    """NaN is missing. Quartiles are interpolated, as by R and NumPy."""
    present = _present(values)
    n = len(present)
    missing = int(np.size(values)) - n
    if n == 0:
        return Summary(0, missing)
    ascending = np.sort(present)
    q1, median, q3 = (_quantile(ascending, share) for share in (0.25, 0.5, 0.75))
    sd = _variance(present) ** 0.5 if n > 1 else None
    return Summary(n, missing, float(present.mean()), sd, median, q1, q3)


def _quantile(ascending: NDArray[np.float64], share: float) -> float:
    """It equals NumPy's, which takes several times as long as sorting."""
    place, beyond = divmod(share * (len(ascending) - 1), 1)
    low = float(ascending[int(place)])
    high = float(ascending[int(place) + (beyond > 0)])
    return low + (high - low) * beyond if beyond < 0.5 else high - (high - low) * (1 - beyond)


def _sum_of_squares(values: NDArray[np.float64]) -> float:
    return _variance(values) * (len(values) - 1)


def _filled(groups: Sequence[ArrayLike]) -> list[NDArray[np.float64]]:
    """The values that are present, of each group that has one."""
    return [values for values in map(_present, groups) if len(values)]


def welch(first: ArrayLike, second: ArrayLike) -> float | None:
    return welch_of(summarise(first), summarise(second))


def welch_of(first: Summary, second: Summary) -> float | None:
    if first.mean is None or first.sd is None or second.mean is None or second.sd is None:
        return None
    sizes = np.array([first.n, second.n])
    squared_errors = np.array([first.sd, second.sd]) ** 2 / sizes
    squared_error = squared_errors.sum()
    if squared_error == 0:
        return None
    shares = squared_errors / squared_error
    freedom = 1 / (shares**2 / (sizes - 1)).sum()
    return float(2 * special.stdtr(freedom, -abs(first.mean - second.mean) / squared_error**0.5))


def mann_whitney(first: ArrayLike, second: ArrayLike) -> float | None:
    """Exact for a group of up to 8 without ties; otherwise normal, corrected for ties and continuity."""
    of_first = _present(first)
    scores = np.concatenate([of_first, _present(second)])
    return mann_whitney_of(Ranking.of(scores, np.arange(len(scores)) < len(of_first)))


def mann_whitney_of(ranking: Ranking) -> float | None:
    """It equals SciPy's, which takes several times as long for large groups."""
    if not ranking.has_both_classes or not ranking.varies:
        return None
    if min(ranking.sizes) <= MOST_FOR_EXACT_RANKS:
        return float(stats.mannwhitneyu(ranking.scores[ranking.positive], ranking.scores[~ranking.positive]).pvalue)
    z = (abs(ranking.excess_wins) - 0.5) / ranking.variance_of_wins**0.5
    return min(1.0, float(2 * special.ndtr(-z)))


def anova(groups: Sequence[ArrayLike]) -> float | None:
    """One-way, over the groups that have a value."""
    filled = _filled(groups)
    within = sum(map(_sum_of_squares, filled))
    if len(filled) < 2 or within == 0:
        return None
    pooled = np.concatenate(filled)
    between = sum(len(values) * (values.mean() - pooled.mean()) ** 2 for values in filled)
    freedom_between = len(filled) - 1
    freedom_within = len(pooled) - len(filled)
    ratio = between / freedom_between / (within / freedom_within)
    return float(special.fdtrc(freedom_between, freedom_within, ratio))


def kruskal_wallis(groups: Sequence[ArrayLike]) -> float | None:
    filled = _filled(groups)
    if len(filled) < 2 or np.ptp(np.concatenate(filled)) == 0:
        return None
    return float(stats.kruskal(*filled).pvalue)


def cohens_d(first: ArrayLike, second: ArrayLike) -> float | None:
    """The first mean less the second, in pooled standard deviations."""
    return cohens_d_of(summarise(first), summarise(second))


def cohens_d_of(first: Summary, second: Summary) -> float | None:
    if first.mean is None or first.sd is None or second.mean is None or second.sd is None:
        return None
    sum_of_squares = first.sd**2 * (first.n - 1) + second.sd**2 * (second.n - 1)
    if sum_of_squares == 0:
        return None
    pooled_variance = sum_of_squares / (first.n + second.n - 2)
    return float((first.mean - second.mean) / pooled_variance**0.5)


def compare_counts(first: Sequence[int], second: Sequence[int], *, fisher: bool = False) -> CountsTest:
    """Two groups' counts by category: chi-square without continuity correction, or Fisher's test.

    Fisher's is used on request, or if an expected count is under 5.
    """
    counts = np.array([first, second], dtype=int)
    counts = counts[:, counts.sum(axis=0) > 0]
    if counts.shape[1] < 2 or not counts.sum(axis=1).all():
        return CountsTest(None, "")
    if fisher or stats.contingency.expected_freq(counts).min() < 5:
        return _fisher(counts)
    return CountsTest(float(stats.chi2_contingency(counts, correction=False).pvalue), "chi-square")


def _fisher(counts: NDArray[np.int64]) -> CountsTest:
    """Freeman and Halton's form: the chance of a table no likelier than this one. SciPy only samples beyond 2 × 2."""
    counts = counts[:, np.argsort(counts.sum(axis=0))]
    totals = counts.sum(axis=0)
    seen = min(counts, key=np.sum)  # The smaller group's counts settle the whole table.
    size = int(seen.sum())
    all_tables = _every_table(totals, size)
    if all_tables is None:
        tables = np.random.default_rng(0).multivariate_hypergeometric(totals, size, SAMPLED_TABLES)
    else:
        tables = all_tables
    weights = _log_weights(tables, totals)
    as_extreme = weights <= _log_weights(seen, totals) + 1e-7
    if all_tables is None:
        return CountsTest(float(as_extreme.sum() + 1) / (SAMPLED_TABLES + 1), "Fisher, sampled")
    p = float(special.softmax(weights)[as_extreme].sum())
    return CountsTest(min(1.0, p), "Fisher")


def _every_table(totals: NDArray[np.int64], size: int) -> NDArray[np.int64] | None:
    """Each way to draw `size` patients from categories of these totals, as a row. None if there are too many."""
    shape = np.minimum(totals[:-1], size) + 1
    if np.prod(shape, dtype=float) > MOST_TABLES_TO_ENUMERATE:
        return None
    others = np.indices(shape.tolist()).reshape(len(shape), -1).T
    last = size - others.sum(axis=1)
    is_possible = (last >= 0) & (last <= totals[-1])
    return np.column_stack([others, last])[is_possible]


def _log_weights(tables: NDArray[np.int64], totals: NDArray[np.int64]) -> NDArray[np.float64]:
    """The logarithm of each table's chance, less a constant."""
    log_factorials = special.gammaln(tables + 1) + special.gammaln(totals - tables + 1)
    return -log_factorials.sum(axis=-1)


def corrected(p_values: Sequence[float | None], method: str = "holm") -> list[float | None]:
    """Adjusted for the number of tests. None stays None, and is no test."""
    if method not in CORRECTIONS:
        raise InputError(f'There is no correction "{method}". Choose from: {", ".join(CORRECTIONS)}.')
    ascending = sorted((p, place) for place, p in enumerate(p_values) if p is not None)
    adjusted = _adjusted(np.array([p for p, _ in ascending]), method)
    found: list[float | None] = [None] * len(p_values)
    for (_, place), p in zip(ascending, adjusted, strict=True):
        found[place] = min(1.0, float(p))
    return found


def _adjusted(ascending: NDArray[np.float64], method: str) -> NDArray[np.float64]:
    n_tests = len(ascending)
    ranks = np.arange(1, n_tests + 1)
    if method == "holm":
        return np.maximum.accumulate(ascending * ranks[::-1])
    if method == "bh":
        scaled = ascending * n_tests / ranks
        return np.minimum.accumulate(scaled[::-1])[::-1]
    return ascending * n_tests
