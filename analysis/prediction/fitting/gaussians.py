"""Two full-covariance Gaussians fitted by EM, for many combinations of columns in one compiled call.

The steps and the stopping rule are those of scikit-learn's GaussianMixture. Arguments are columns by patients.
Inside a fit, patients run in `Lanes`: a flat array holds rows that are padded to whole lanes, one after the other.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from analysis.compiled import inlined, kernel
from analysis.compiled.lane_maths import divided, exp_of_negative, if_greater, product_of, sum_of
from analysis.compiled.lanes import WIDTH, aligned_zeros, load, spread, store
from analysis.prediction.classifiers.mixture import MOST_STEPS, RIDGE, TOLERANCE
from analysis.prediction.dataset import Flags, Floats
from analysis.prediction.fitting.median_split import median_split

EMPTY_WEIGHT = 10 * float(np.finfo(float).eps)
# A logarithm is dear, so factors are multiplied first. These keep the products within the range of a float.
SMALLEST_PRODUCT = 1e-100
LARGEST_PRODUCT = 1e100
PATIENTS_TO_A_PRODUCT = 64 * WIDTH


class _Room(NamedTuple):
    """All that a fit writes, made once for many fits. The last three are its result, for each Gaussian."""

    present: Floats  # One row: 1 for a patient and 0 for padding.
    z: Floats  # A row for each column in use.
    shares: Floats  # A row for each Gaussian.
    centred: Floats  # A row for each column and Gaussian, the Gaussians taking turns.
    offsets: Floats  # The log weight, less half the log determinant.
    means: Floats
    factors: Floats  # The covariance's Cholesky factor, with the inverse of each number on its diagonal.


def _room(n_columns: int, n_patients: int) -> _Room:
    row = WIDTH * math.ceil(n_patients / WIDTH)
    flat = aligned_zeros((3 + 3 * n_columns) * row)
    flat[:n_patients] = 1
    after_z = (3 + n_columns) * row
    return _Room(
        present=flat[:row],
        shares=flat[row : 3 * row],
        z=flat[3 * row : after_z],
        centred=flat[after_z:],
        offsets=np.zeros(2),
        means=np.zeros((2, n_columns)),
        factors=np.zeros((2, n_columns, n_columns)),
    )


def components(training: Floats) -> tuple[Floats, Floats, Floats]:
    """The weight, mean and covariance of each Gaussian. Training columns must have a mean of 0."""
    room = _room(*training.shape)
    every_column = np.ones((1, len(training)), dtype=bool)
    _log_densities(training, np.empty((len(training), 0)), every_column, room)
    factors = room.factors
    diagonal = np.arange(len(training))
    inverses = factors[:, diagonal, diagonal]
    factors[:, diagonal, diagonal] = 1 / inverses
    weights = np.exp(room.offsets - np.log(inverses).sum(axis=1))
    return weights, room.means, factors @ factors.transpose(0, 2, 1)


def log_densities(training: Floats, held_out: Floats, masks: Flags) -> Floats:
    """For each mask, the log density at every held-out patient. Training columns must have a mean of 0."""
    most_columns = int(masks.sum(axis=1).max(initial=0))
    return _log_densities(training, held_out, masks, _room(most_columns, training.shape[1]))


@kernel
def _log_densities(training: Floats, held_out: Floats, masks: Flags, room: _Room) -> Floats:
    result = np.zeros((len(masks), held_out.shape[1]))
    columns = np.empty(len(training), np.int64)
    whitened = np.empty(len(training))
    for index in range(len(masks)):
        d = 0
        for column in range(len(training)):
            if masks[index, column]:
                columns[d] = column
                d += 1
        if d == 0:
            continue
        _fit(training, columns[:d], room)
        for patient in range(held_out.shape[1]):
            first = _log_density(held_out, patient, columns[:d], room, 0, whitened)
            second = _log_density(held_out, patient, columns[:d], room, 1, whitened)
            result[index, patient] = np.logaddexp(first, second)
    return result


@inlined
def _log_density(
    held_out: Floats, patient: int, columns: NDArray[np.int64], room: _Room, k: int, whitened: Floats
) -> float:
    """In Gaussian `k`, times its weight."""
    joint = room.offsets[k]
    for a in range(len(columns)):
        rest = held_out[columns[a], patient] - room.means[k, a]
        for b in range(a):
            rest -= room.factors[k, a, b] * whitened[b]
        whitened[a] = rest * room.factors[k, a, a]
        joint -= 0.5 * (whitened[a] ** 2 + math.log(2 * math.pi))
    return joint


@inlined
def _fit(training: Floats, columns: NDArray[np.int64], room: _Room) -> None:
    d = len(columns)
    n = training.shape[1]
    row = len(room.present)
    for a in range(d):
        for i in range(n):
            room.z[np.uint64(a * row + i)] = training[np.uint64(columns[a]), i]
    median_split(training, columns, room.shares[row:])
    for i in range(0, row, WIDTH):
        store(room.shares, i, load(room.present, i) - load(room.shares, row + i))
    _maximise(room, d, n)
    previous = -np.inf
    for _ in range(MOST_STEPS):
        likelihood = _expect(room, d) / n
        _maximise(room, d, n)
        if abs(likelihood - previous) < TOLERANCE:
            break
        previous = likelihood


@inlined
def _maximise(room: _Room, d: int, n: int) -> None:
    """Both Gaussians go through each loop together, so that neither waits for its own last sum."""
    shares = room.shares
    centred = room.centred
    z = room.z
    row = len(room.present)
    first = second = spread(0.0)
    for i in range(0, row, WIDTH):
        first = first + load(shares, i)
        second = second + load(shares, row + i)
    first_weight = sum_of(first) + EMPTY_WEIGHT
    second_weight = sum_of(second) + EMPTY_WEIGHT
    per_first = 1 / first_weight
    per_second = 1 / second_weight

    for a in range(d):
        first = second = spread(0.0)
        for i in range(0, row, WIDTH):
            first = first + load(shares, i) * load(z, a * row + i)
            second = second + load(shares, row + i) * load(z, a * row + i)
        first_mean = room.means[0, a] = sum_of(first) * per_first
        second_mean = room.means[1, a] = sum_of(second) * per_second
        for i in range(0, row, WIDTH):
            store(centred, 2 * a * row + i, load(z, a * row + i) - spread(first_mean))
            store(centred, (2 * a + 1) * row + i, load(z, a * row + i) - spread(second_mean))

    for a in range(d):
        for b in range(a + 1):
            first = second = spread(0.0)
            for i in range(0, row, WIDTH):
                first = first + load(shares, i) * load(centred, 2 * a * row + i) * load(centred, 2 * b * row + i)
                at = row + i
                second = second + load(shares, at) * load(centred, 2 * a * row + at) * load(centred, 2 * b * row + at)
            room.factors[0, a, b] = sum_of(first) * per_first
            room.factors[1, a, b] = sum_of(second) * per_second
    _factorise(room.factors, d)
    room.offsets[0] = _offset(room.factors, 0, d, first_weight / n)
    room.offsets[1] = _offset(room.factors, 1, d, second_weight / n)


@inlined
def _factorise(factors: Floats, d: int) -> None:
    """From the lower triangles of both covariances, without their ridge, to `_Room.factors`."""
    for b in range(d):
        for a in range(b, d):
            first = factors[0, a, b]
            second = factors[1, a, b]
            for c in range(b):
                first -= factors[0, a, c] * factors[0, b, c]
                second -= factors[1, a, c] * factors[1, b, c]
            if a == b:
                factors[0, a, a] = 1 / math.sqrt(first + RIDGE)
                factors[1, a, a] = 1 / math.sqrt(second + RIDGE)
            else:
                factors[0, a, b] = first * factors[0, b, b]
                factors[1, a, b] = second * factors[1, b, b]


@inlined
def _offset(factors: Floats, k: int, d: int, weight: float) -> float:
    total = 0.0
    product = weight
    for a in range(d):
        product *= factors[k, a, a]
        if not SMALLEST_PRODUCT < product < LARGEST_PRODUCT:
            total += math.log(product)
            product = 1.0
    return total + math.log(product)


@inlined
def _expect(room: _Room, d: int) -> float:
    """Update the shares. Returns the log likelihood, up to a constant."""
    _whiten(room, d)
    row = len(room.present)
    one = spread(1.0)
    half = spread(0.5)
    likelihood = 0.0
    for start in range(0, row, PATIENTS_TO_A_PRODUCT):
        total = spread(0.0)
        product = one
        for i in range(start, min(row, start + PATIENTS_TO_A_PRODUCT), WIDTH):
            first = spread(room.offsets[0])
            second = spread(room.offsets[1])
            for a in range(d):
                in_first = load(room.centred, 2 * a * row + i)
                in_second = load(room.centred, (2 * a + 1) * row + i)
                first = first - half * in_first * in_first
                second = second - half * in_second * in_second
            present = load(room.present, i)
            higher = if_greater(second, first, second, first)
            lower = if_greater(second, first, first, second)
            odds = present * exp_of_negative(lower - higher)
            larger_share = divided(present, one + odds)
            smaller_share = odds * larger_share
            store(room.shares, i, if_greater(second, first, smaller_share, larger_share))
            store(room.shares, row + i, if_greater(second, first, larger_share, smaller_share))
            total = total + present * higher
            product = product * (one + odds)
        likelihood += sum_of(total) + math.log(product_of(product))
    return likelihood


@inlined
def _whiten(room: _Room, d: int) -> None:
    """Solve each Gaussian's rows of `centred` against its factor, in place."""
    centred = room.centred
    factors = room.factors
    row = len(room.present)
    for a in range(d):
        for i in range(0, row, WIDTH):
            first = load(centred, 2 * a * row + i)
            second = load(centred, (2 * a + 1) * row + i)
            for b in range(a):
                first = first - spread(factors[0, a, b]) * load(centred, 2 * b * row + i)
                second = second - spread(factors[1, a, b]) * load(centred, (2 * b + 1) * row + i)
            store(centred, 2 * a * row + i, first * spread(factors[0, a, a]))
            store(centred, (2 * a + 1) * row + i, second * spread(factors[1, a, a]))
