"""The classifiers written plainly on scikit-learn. The benchmark times these too."""

import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.mixture import GaussianMixture
from sklearn.preprocessing import StandardScaler


def class_log_density(members, everybody, held_out):
    scale = np.where(np.ptp(members, axis=0) > 0, members.std(axis=0), everybody.std(axis=0))
    z = (members - members.mean(axis=0)) / scale
    axis = np.linalg.eigh(z.T @ z)[1][:, -1]
    position = z @ (axis * np.sign(axis[np.abs(axis) > 1e-6][0]))
    above = position > np.median(position)
    halves = z[~above], z[above]
    mixture = GaussianMixture(
        2,
        reg_covar=0.01,
        tol=0.001,
        max_iter=100,
        init_params="random_from_data",  # The cheapest; the start given below replaces it.
        weights_init=[len(half) / len(z) for half in halves],
        means_init=[half.mean(axis=0) for half in halves],
        precisions_init=[np.linalg.inv(np.cov(half.T, ddof=0) + 0.01 * np.eye(len(scale))) for half in halves],
    )
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        mixture.fit(z)
    return mixture.score_samples((held_out - members.mean(axis=0)) / scale) - np.log(scale).sum()


def mixture_ratios(training, poor, held_out):
    return class_log_density(training[poor], training, held_out) - class_log_density(
        training[~poor], training, held_out
    )


def logistic_log_odds(training, poor, held_out, **settings):
    scaler = StandardScaler().fit(training)
    model = LogisticRegression(C=1, **settings).fit(scaler.transform(training), poor)
    return model.decision_function(scaler.transform(held_out))


def filled(training, held_out):
    medians = np.nanmedian(training, axis=0)
    return np.where(np.isnan(training), medians, training), np.where(np.isnan(held_out), medians, held_out)
