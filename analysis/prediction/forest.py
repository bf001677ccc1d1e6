"""The random forest of Keijzer et al. (2021): 500 trees of at most 5 leaves.

It grows trees as scikit-learn's RandomForestClassifier does: on a bootstrap sample, best Gini gain first, from the
square root of the features at each node. Trees this small spend nearly all of scikit-learn's time outside the
fit, which would put a search of forests out of reach, so they are compiled here. Arrays are columns by patients.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import logit

from analysis.prediction.dataset import Flags, Floats
from analysis.prediction.kernels import inner, kernel
from analysis.prediction.preparation import by_column, varies

TREES = 500
MOST_LEAVES = 5
Integers = NDArray[np.int64]


def log_odds(training: Floats, poor: Flags, held_out: Floats, masks: Flags, seed: int) -> Floats:
    """Every combination meets the same bootstrap samples, so that luck separates them as little as it can."""
    rng, n = np.random.default_rng(seed), len(poor)
    draws = rng.integers(n, size=(TREES, n)) + n * np.arange(TREES)[:, None]
    counts = np.bincount(draws.ravel(), minlength=TREES * n).reshape(TREES, n).astype(float)
    # Drawn a column at a time, so that a combination gets the same chances whatever it is batched with.
    chances = np.ascontiguousarray(rng.random((masks.sum(axis=1).max(), TREES, 2 * MOST_LEAVES)).transpose(1, 2, 0))
    fitted, scored, usable = by_column(training), by_column(held_out), varies(training)
    order = np.argsort(fitted, axis=1, kind="stable")
    risks = np.full((len(masks), len(held_out)), poor.mean())
    for index, mask in enumerate(masks & usable):
        if mask.any():
            tried = math.isqrt(int(mask.sum()))
            risks[index] = mean_risk(fitted[mask], order[mask], poor, scored[mask], counts, chances, tried)
    return logit(np.clip(risks, 1e-9, 1 - 1e-9))


@kernel
def mean_risk(
    training: Floats, order: Integers, poor: Flags, held_out: Floats, counts: Floats, chances: Floats, tried: int
) -> Floats:
    """The share of poor outcomes in each held-out patient's leaf, averaged over one tree for each row of `counts`."""
    n, n_held_out = training.shape[1], held_out.shape[1]
    risk, held_out_leaf = np.zeros(n_held_out), np.empty(n_held_out, np.int64)
    weights, sizes, poor_sizes = np.empty((MOST_LEAVES, n)), np.empty(MOST_LEAVES), np.empty(MOST_LEAVES)
    gains, cuts, columns = np.empty(MOST_LEAVES), np.empty(MOST_LEAVES), np.empty(MOST_LEAVES, np.int64)
    deck, present = np.empty(len(training), np.int64), np.empty(n + 1, np.int64)
    for tree in range(len(counts)):
        for i in range(n):
            weights[0, i] = counts[tree, i]
        held_out_leaf[:] = 0
        n_leaves, parent = 1, 0
        while True:
            for side in range(min(n_leaves, 2)):
                leaf = n_leaves - 1 if side else parent
                size = poor_size = 0.0
                for i in range(n):
                    size += weights[leaf, i]
                    poor_size += weights[leaf, i] * poor[i]
                sizes[leaf], poor_sizes[leaf], gains[leaf] = size, poor_size, -1.0
                if n_leaves < MOST_LEAVES and 0 < poor_size < size:
                    _shuffle(deck, chances[tree, 2 * n_leaves - 2 + side])
                    gains[leaf], columns[leaf], cuts[leaf] = _best_split(
                        training, order, poor, weights[leaf], size, poor_size, deck, tried, present
                    )
            parent = int(np.argmax(gains[:n_leaves]))
            if n_leaves == MOST_LEAVES or gains[parent] < 0:
                break
            column, cut = columns[parent], cuts[parent]
            for i in range(n):
                weights[n_leaves, i] = weights[parent, i] * (training[column, i] > cut)
                weights[parent, i] -= weights[n_leaves, i]
            for i in range(n_held_out):
                if held_out_leaf[i] == parent and held_out[column, i] > cut:
                    held_out_leaf[i] = n_leaves
            n_leaves += 1
        for i in range(n_held_out):
            risk[i] += poor_sizes[held_out_leaf[i]] / sizes[held_out_leaf[i]] / len(counts)
    return risk


@inner
def _shuffle(deck: Integers, chances: Floats) -> None:
    for card in range(len(deck)):
        place = int(chances[card] * (card + 1))
        deck[card] = deck[place]
        deck[place] = card


@inner
def _best_split(
    training: Floats,
    order: Integers,
    poor: Flags,
    weights: Floats,
    size: float,
    poor_size: float,
    deck: Integers,
    tried: int,
    present: Integers,
) -> tuple[float, int, float]:
    """The fall in Gini impurity (-1 with no split), column and cut. Goes past `tried` columns only to find any."""
    best_gain, best_column, best_cut = -1.0, 0, 0.0
    for drawn in range(len(deck)):
        if drawn >= tried and best_gain >= 0:
            break
        column, n_present = deck[drawn], 0
        for patient in order[column]:
            present[n_present] = patient
            n_present += weights[patient] > 0
        left = poor_left = 0.0
        for position in range(n_present - 1):
            patient = present[position]
            left += weights[patient]
            poor_left += weights[patient] * poor[patient]
            gain = (poor_left * size - poor_size * left) ** 2 / (size * left * (size - left))
            below, above = training[column, patient], training[column, present[position + 1]]
            if gain > best_gain and below < above:
                midway = (below + above) / 2
                best_gain, best_column, best_cut = gain, column, midway if midway < above else below
    return best_gain, best_column, best_cut
