import json
import subprocess
import sys

import pytest
from django.core.management import CommandError

from tests.installation import ROOT
from tests.readers.files import edf, icare, noise
from tests.shared_data import FOLDER, needs_shared_data

EXPECTED = json.loads((FOLDER / "awkward/expected.json").read_text()) if FOLDER.is_dir() else {}


@needs_shared_data
@pytest.mark.parametrize("name", EXPECTED)
def test_an_awkward_file_reads_as_expected(name, command):
    if (expected := EXPECTED[name]) is None:
        with pytest.raises(CommandError, match="no samples"):
            command("inspect_eeg", FOLDER / "awkward" / name)
        return
    printed = command("inspect_eeg", FOLDER / "awkward" / name)
    assert (printed["start"], printed["spans"]) == (expected["start"], expected["spans"])
    assert [[event["onset_s"], event["text"]] for event in printed["events"]] == expected["events"]
    sds = {channel["name"]: channel["sd_uv"] for channel in printed["channels"] if channel["name"]}
    assert sds == pytest.approx(expected["sd_uv"], abs=0.02)
    repairs = [finding for finding in printed["findings"] if "of the 19 electrodes" not in finding]
    assert bool(repairs) != (name in ("plain.edf", "planted-identifiers.edf", "mixed-rates.edf", "utf8-micro-sign.edf"))


@needs_shared_data
@pytest.mark.parametrize("path", sorted(FOLDER.glob("vendor/*")), ids=lambda path: path.name)
def test_a_vendors_file_is_read_or_refused_with_the_true_reason(path, command):
    if "Hypnogram" in path.name:
        with pytest.raises(CommandError, match="annotations only"):
            command("inspect_eeg", path)
        return
    printed = command("inspect_eeg", path)
    assert {"format", "start", "spans", "channels", "events", "findings"} <= printed.keys()
    named = [channel for channel in printed["channels"] if channel["name"] and channel["sd_uv"] is not None]
    assert len(named) >= 17 or "No channel is labelled" in " ".join(printed["findings"])


def test_the_sd_is_of_the_first_five_minutes(command, tmp_path):
    counts = noise(1, seconds=310)
    counts[:, 300 * 200 :] *= 50
    (channel,) = command("inspect_eeg", edf(tmp_path / "a.edf", ["EEG T7-Ref"], counts))["channels"]
    sd_uv = pytest.approx(counts[0, : 300 * 200].std() / 10, rel=1e-5)
    assert channel == {"label": "EEG T7-Ref", "name": "T3", "rate_hz": 200, "sd_uv": sd_uv}


def test_an_uncalibrated_unit_has_no_sd_until_it_is_answered(command, tmp_path):
    header = icare(tmp_path, noise())
    assert command("inspect_eeg", header)["channels"][0]["sd_uv"] is None
    sd_uv = command("inspect_eeg", header, "--unit", "nu=uV")["channels"][0]["sd_uv"]
    assert sd_uv == pytest.approx(noise()[0].std() / 10, rel=1e-5)


@pytest.mark.processes
def test_it_loads_no_heavy_library_and_needs_no_database(tmp_path, monkeypatch):
    monkeypatch.setenv("COMACOHORT_DATA", str(tmp_path / "data"))
    arguments = [sys.executable, "-X", "importtime", ROOT / "manage.py", "inspect_eeg", edf(tmp_path / "a.edf")]
    done = subprocess.run(arguments, capture_output=True, text=True, check=True)
    assert json.loads(done.stdout)["spans"] == [[0, 4]]
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "numpy" in loaded
    assert not loaded & {"mne", "numba", "pandas", "scipy", "sklearn", "plotly"}
    assert not list(tmp_path.rglob("*.sqlite3"))
