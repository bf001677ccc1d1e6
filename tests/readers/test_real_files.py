import json

import numpy as np
import pytest

from analysis.eeg.readers import open_recording
from analysis.errors import InputError
from tests.shared_data import FOLDER, needs_shared_data

pytestmark = needs_shared_data
EXPECTED = json.loads((FOLDER / "awkward/expected.json").read_text()) if FOLDER.is_dir() else {}


@pytest.mark.parametrize("name", EXPECTED)
def test_an_awkward_file_reads_as_expected(name):
    expected = EXPECTED[name]
    if expected is None:
        with pytest.raises(InputError, match="no samples"):
            open_recording(FOLDER / "awkward" / name)
        return
    recording = open_recording(FOLDER / "awkward" / name)
    assert (recording.start and recording.start.isoformat()) == expected["start"]
    assert [list(span) for span in recording.spans] == expected["spans"]
    assert [[event.onset_s, event.text] for event in recording.events] == expected["events"]
    sds = {name: np.nanstd(recording.read([i], 0, recording.end_s)[0]) for name, i in recording.usable.items()}
    assert sds == pytest.approx({name: sd for name, sd in expected["sd_uv"].items() if sd}, abs=0.02)
