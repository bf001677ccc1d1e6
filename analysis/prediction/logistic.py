"""Logistic regression on standardised features, with an L2 penalty of C = 1 that spares the intercept.

Newton's method, for many combinations of columns in one compiled call.
"""

import math

import numpy as np

from analysis.prediction.cholesky import factorise, solve_lower, solve_upper
from analysis.prediction.dataset import Flags, Floats
from analysis.prediction.kernels import kernel, summing
from analysis.prediction.preparation import by_column, varies

MOST_STEPS = 200


def log_odds(training: Floats, poor: Flags, held_out: Floats, masks: Flags) -> Floats:
    usable = varies(training)
    mean, scale = training.mean(axis=0), np.where(usable, training.std(axis=0), 1.0)
    fitted, scored = (by_column(np.c_[np.ones(len(rows)), (rows - mean) / scale]) for rows in (training, held_out))
    with_intercept = np.ascontiguousarray(np.c_[np.ones(len(masks), dtype=bool), masks & usable])
    return _log_odds(fitted, poor.astype(float), scored, with_intercept)


@kernel
def _log_odds(training: Floats, poor: Floats, held_out: Floats, masks: Flags) -> Floats:
    result = np.zeros((len(masks), held_out.shape[1]))
    for index in range(len(masks)):
        columns = np.flatnonzero(masks[index])
        weights = _fit(training[columns], poor)
        for a in range(len(columns)):
            for patient in range(held_out.shape[1]):
                result[index, patient] += weights[a] * held_out[columns[a], patient]
    return result


@summing
def _fit(z: Floats, poor: Floats) -> Floats:
    """`z` is columns by patients, and its first column is the intercept's."""
    d, n = z.shape
    weights, step, hessian, risk = np.zeros(d), np.zeros(d), np.empty((d, d)), np.empty(n)
    lowest_loss = np.inf
    for _ in range(MOST_STEPS):
        loss = _penalised_loss(z, poor, weights, risk)
        if loss > lowest_loss + 1e-9:  # The last step overshot: take half of it back.
            for a in range(d):
                step[a] /= 2
                weights[a] += step[a]
            continue
        lowest_loss = loss
        for a in range(d):
            total = weights[a] if a else 0.0
            for i in range(n):
                total += (risk[i] - poor[i]) * z[a, i]
            step[a] = total
            for b in range(a + 1):
                total = 1.0 if a == b and a else 0.0
                for i in range(n):
                    total += risk[i] * (1 - risk[i]) * z[a, i] * z[b, i]
                hessian[a, b] = total
        factorise(hessian)
        solve_lower(hessian, step)
        solve_upper(hessian, step)
        longest = 0.0
        for a in range(d):
            weights[a] -= step[a]
            longest = max(longest, abs(step[a]))
        if longest < 1e-6:  # Convergence is quadratic, so what is left is near 1e-12.
            break
    return weights


@summing
def _penalised_loss(z: Floats, poor: Floats, weights: Floats, risk: Floats) -> float:
    """Also leaves each patient's probability in `risk`."""
    d, n = z.shape
    loss = 0.0
    for i in range(n):
        risk[i] = weights[0]
    for a in range(1, d):
        loss += 0.5 * weights[a] ** 2
        for i in range(n):
            risk[i] += weights[a] * z[a, i]
    for i in range(n):
        score = risk[i]
        small = math.exp(-abs(score))
        loss += max(score, 0.0) + math.log(1 + small) - poor[i] * score
        risk[i] = (1.0 if score > 0 else small) / (1 + small)
    return loss
