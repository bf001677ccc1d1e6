import numpy as np

from analysis.prediction.dataset import Dataset


def made_up(n=45, n_features=3, *, effect=1.0, missing=0.0, seed=0):
    """Three centres, two in five poor. `f0` rises with a poor outcome, and the other features are noise."""
    rng = np.random.default_rng(seed)
    poor = np.arange(n) % 5 < 2
    values = rng.normal(size=(n, n_features))
    values[:, 0] += effect * poor
    values[rng.random(values.shape) < missing] = np.nan
    features = {f"f{index}": 10.0 ** (index % 3) * column + index for index, column in enumerate(values.T)}
    return Dataset.of(features, poor, np.array(list("ABC"))[np.arange(n) % 3])
