import numpy as np
import pytest

from analysis.eeg.readers import open_recording
from analysis.errors import InputError
from tests.readers.files import samples
from tests.shared_data import FOLDER, needs_shared_data

pytestmark = needs_shared_data
VENDOR = FOLDER / "vendor"


@pytest.mark.parametrize(
    "name",
    ["MB0400FU.EDF", "MB0400FU.EEG", "S001R01.edf", "PN00-5_sample.edf", "aaaaaaac_s001_t000_sample.edf",
     "mne_test.bdf", "test.vhdr", "test_raw_chanloc.set", "test_nicolet_raw.data"],
)  # fmt: skip
def test_a_vendors_file_gives_what_mne_gives(name):
    import mne

    options = {"ch_type": "eeg"} if name.endswith(".data") else {}
    raw = mne.io.read_raw(VENDOR / name, verbose="error", **options)
    recording = open_recording(VENDOR / name)
    assert len(recording.usable) >= 17
    assert not recording.questions
    expected = raw.get_data(list(recording.usable.values())) * 1e6
    np.testing.assert_allclose(samples(recording), expected, rtol=1e-6, atol=1e-3)


def test_a_nihon_kohden_recording_agrees_with_its_own_export():
    native, exported = open_recording(VENDOR / "MB0400FU.EEG"), open_recording(VENDOR / "MB0400FU.EDF")
    assert (native.start, native.spans, native.usable) == (exported.start, exported.spans, exported.usable)
    assert native.events[1] == exported.events[1]
    np.testing.assert_allclose(samples(native), samples(exported), atol=0.02)


def test_persyst_reads_without_a_birth_date():
    (layout,) = VENDOR.glob("*.lay")
    recording = open_recording(layout)
    assert (len(recording.usable), recording.start.isoformat()) == (19, "2014-12-19T02:37:48.360000")
    counts = np.fromfile(layout.with_suffix(".dat"), "<i4").reshape(-1, 83)
    np.testing.assert_allclose(samples(recording), counts.T[:19] * 0.390625)


def test_the_other_vendor_files_say_what_they_lack():
    assert len(open_recording(VENDOR / "edfPlusD.edf").spans) == 6
    assert "No channel is labelled" in open_recording(VENDOR / "short_psg.edf").findings[-1]
    assert len(open_recording(VENDOR / "chb01_01_sample.edf").questions) == 2
    with pytest.raises(InputError, match="annotations only"):
        open_recording(VENDOR / "SC4001EC-Hypnogram.edf")
