import numpy as np

from analysis.patient_table import Column, PatientTable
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


def make_table(outcomes, values, *, centres=None, sides=None):
    """A patient table from plain lists. A bare name stands for a numeric column."""
    count = len(outcomes)
    columns = {Column(key, key) if isinstance(key, str) else key: numbers for key, numbers in values.items()}
    return PatientTable(
        patients=np.array([f"P{index + 1:05}" for index in range(count)], dtype=str),
        centres=np.array([""] * count if centres is None else centres, dtype=str),
        outcomes=np.array(outcomes, dtype=str),
        sides=np.array([""] * count if sides is None else sides, dtype=str),
        columns={column.name: column for column in columns},
        values={column.name: np.array(numbers, dtype=float) for column, numbers in columns.items()},
    )
