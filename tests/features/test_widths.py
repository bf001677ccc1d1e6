"""The compiled loops give the same numbers at the width that this processor does not choose."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from analysis.compiled import processor
from analysis.eeg.screening.epochs import whole_recording
from analysis.extraction.compute import compute
from analysis.prediction.fitting import gaussians
from analysis.simulation.eeg import simulate
from analysis.simulation.recipe import Recipe
from tests.reference.features import SETS

AT_WIDTH = """
from analysis.compiled import processor
processor.WIDTH = {}
import json
from tests.features.test_widths import gaussians, numbers
print(json.dumps([gaussians.WIDTH, numbers()]))
"""


def numbers():
    found = {}
    for result in compute(whole_recording(simulate(Recipe("continuous", duration_s=70))), SETS).values():
        found |= result.values | result.per_electrode
    patients = np.random.default_rng(0).normal(size=(3, 37))
    patients -= patients.mean(axis=1, keepdims=True)
    densities = gaussians.log_densities(patients, patients[:, :5], np.tri(3, dtype=bool))
    return found | {f"density {index}": value for index, value in enumerate(densities.ravel())}


def test_four_lanes_and_eight_agree(tmp_path):
    other = {4: 8, 8: 4}[processor.WIDTH]
    printed = subprocess.check_output(
        [sys.executable, "-c", AT_WIDTH.format(other)],
        cwd=Path(__file__).parents[2],
        env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)},
    )
    width, theirs = json.loads(printed)
    assert width == other
    assert theirs == pytest.approx(numbers(), rel=1e-10)
