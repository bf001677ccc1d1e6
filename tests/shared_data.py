"""Real recordings and tables, which are not part of the repository. Tests that need them skip without them."""

import os
from pathlib import Path

import pytest

FOLDER = Path(os.environ.get("COMACOHORT_TEST_DATA", Path(__file__).resolve().parents[2] / "shared" / "data"))

needs_shared_data = pytest.mark.skipif(
    not FOLDER.is_dir(), reason="no real test data: set COMACOHORT_TEST_DATA to its folder"
)
