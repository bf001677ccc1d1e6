"""Real recordings and tables, which are not part of the repository. Tests that need them skip without them.

eegmat/ is PhysioNet's "EEG During Mental Arithmetic Tasks" (Zyma et al. 2019), and icare/ has tables of I-CARE
(Amorim et al. 2023). vendor/ has other EEG libraries' public test files, and awkward/ made-up faulty files.
"""

import os
from pathlib import Path

import pytest

FOLDER = Path(os.environ.get("COMACOHORT_TEST_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))

needs_shared_data = pytest.mark.skipif(
    not FOLDER.is_dir(), reason="no real test data: set COMACOHORT_TEST_DATA to its folder"
)
