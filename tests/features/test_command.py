"""`compute_features`, as a command and from a notebook."""

import json
import re
import subprocess
import sys
from datetime import datetime
from pathlib import Path

import mne
import pytest
from django.core.management import CommandError
from pytest import approx

import analysis
from analysis.eeg.electrodes import ELECTRODES, MODERN_NAMES
from analysis.features.registry import SCREENING
from analysis.simulation.eeg import simulate, write_edf
from analysis.simulation.recipe import Recipe, Stimulus
from tests.features.signals import eeg, features
from tests.readers.files import edf, noise
from tests.shared_data import FOLDER, needs_shared_data

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("features") / "Zoë's EEG.edf"
    recipe = Recipe(duration_s=105, rate_hz=256, ecg=True, stimuli=(Stimulus("pain", 70, True),))
    write_edf(simulate(recipe), path, datetime(2024, 1, 1))
    return path


def test_the_command_prints_json_alone_and_makes_no_database(file, tmp_path, monkeypatch):
    monkeypatch.setenv("COMACOHORT_DATA", str(tmp_path))
    monkeypatch.delenv("DJANGO_SETTINGS_MODULE")
    done = subprocess.run(
        [sys.executable, ROOT / "manage.py", "compute_features", file], capture_output=True, check=True
    )
    result = json.loads(done.stdout)
    (epoch,), (trial,) = result["epochs"], result["stimuli"]
    assert (epoch["start_s"], epoch["clean_segments"]) == (0, 7)
    assert epoch["features"] == approx(features(file, None, as_is=False))
    assert epoch["missing"] == {"burst_correlation": "no bursts"}
    assert (trial["type"], trial["onset_s"]) == ("pain", 70) and trial["ratio"] > 0.1
    assert result["methods"]["links"] == {"version": 1, "settings": analysis.feature_sets()["links"].defaults}
    assert done.stderr.splitlines() == [b"Hour 0 (1 of 1)"] and not list(tmp_path.rglob("*.sqlite3"))


def test_options_choose_sets_stimuli_settings_and_the_whole_file(command, file, tmp_path):
    settings = tmp_path / "settings.json"
    settings.write_text('{"coupling": {"lag_samples": 12}}', encoding="utf-8-sig")
    options = ["--sets", "coupling, coupling", "--as-is", "--stimulus", "Sound@35", "--settings-file", settings]
    result = command("compute_features", file, *options)
    (epoch,) = result["epochs"]
    assert (epoch["duration_s"], epoch["clean_segments"], len(epoch["features"])) == (100, 10, 8)
    assert epoch["features"]["te_lr"] != features(file, "coupling")["te_lr"]
    assert [(trial["type"], trial["ratio"] is None) for trial in result["stimuli"]] == [
        ("sound", False),
        ("pain", True),
    ]
    assert command("compute_features", file, "--sets=coupling", "--start-hours=23.9")["epochs"][0]["hour"] == 24


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--sets=links,spikes", "no feature set 'spikes'. Choose from field"),
        ("--sets=,", "no feature set ''"),
        ("--stimulus=pain", "TYPE@SECONDS"),
        ("--stimulus=pain@soon", "TYPE@SECONDS"),
        ("--stimulus=tickle@40", "no stimulus type 'tickle'"),
        ("--stimulus=pain@nan", "number of seconds"),
        ("--stimulus=pain@-1", "outside the recording"),
        ("--stimulus=pain@1e9", "outside the recording's 105 s"),
        ("--start-hours=inf", "number of hours"),
        ("--unit=furlong", "no unit 'furlong'"),
        ("--settings-file=absent.json", "absent.json"),
    ],
)
def test_a_bad_option_is_refused_with_its_cause(command, file, options, cause):
    with pytest.raises(CommandError, match=re.escape(cause)):
        command("compute_features", file, options)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("{", "not JSON"),
        ("[1]", "come in groups"),
        ('{"link": {}}', "no group of settings 'link'"),
        ('{"links": {"grid": 1}}', "no setting 'grid'"),
        ('{"links": {"grid_hz": 0.05}}', "at most 3.2 Hz wide"),
        ('{"links": {"window_samples": 450.5}}', "whole number"),
        ('{"field": {"alpha_low_hz": 12}}', "under the upper edge"),
        ('{"screening": {"peak_uv": NaN}}', "must lie between"),
        ('{"screening": {"left_out": "Fz"}}', "must be a list"),
    ],
)
def test_bad_settings_are_refused_with_their_cause(command, file, tmp_path, text, cause):
    (tmp_path / "settings.json").write_text(text)
    with pytest.raises(CommandError, match=re.escape(cause)):
        command("compute_features", file, "--settings-file", tmp_path / "settings.json")


def test_a_file_without_usable_eeg_is_refused_with_its_cause(command, tmp_path):
    (tmp_path / "letter.edf").write_text("Dear colleague, " * 100)
    causes = {
        tmp_path / "absent.edf": "",
        tmp_path / "letter.edf": "",
        edf(tmp_path / "short.edf"): "needs 40 s",
        edf(tmp_path / "heart.edf", ["ECG"], noise(1, 40)): "no EEG channel",
    }
    for path, cause in causes.items():
        for options in ([], ["--as-is"]):
            with pytest.raises(CommandError, match=cause or None):
                command("compute_features", path, *options)


def test_an_unknown_unit_is_asked_for_and_then_used(command, tmp_path):
    path = edf(tmp_path / "bare.edf", counts=noise(3, 40), signals={index: {"unit": ""} for index in range(3)})
    with pytest.raises(CommandError, match=r"unit is not known.*option"):
        command("compute_features", path)
    assert command("compute_features", path, "--as-is", "--unit=uV")["epochs"][0]["kept"] == ["C3", "C4", "O1"]


@needs_shared_data
def test_a_real_file_of_64_channels_at_160_hz_gives_all_but_the_snr(command):
    (epoch,) = command("compute_features", FOLDER / "vendor" / "S001R01.edf", "--as-is")["epochs"]
    assert epoch["kept"] == list(ELECTRODES) and set(epoch["missing"]) - {"burst_correlation"} == {"snr_db"}


def test_an_mne_raw_in_volts_with_modern_names_gives_the_same_values():
    info = mne.create_info([MODERN_NAMES.get(name, name) for name in ELECTRODES], 250, "eeg")
    assert features(mne.io.RawArray(eeg() * 1e-6, info, verbose="error")) == approx(features(eeg()))


@pytest.mark.parametrize(
    "arguments",
    [
        {"stimuli": ["pain@40"]},
        {"stimuli": [("pain", "soon")]},
        {"stimuli": ("pain", 40)},
        {"sets": [1]},
        {"start_hours": "1"},
    ],
)
def test_a_notebooks_mistakes_are_input_errors(file, arguments):
    with pytest.raises(analysis.InputError):
        analysis.compute_features(file, **arguments)
    with pytest.raises(analysis.InputError, match="not a ndarray"):
        analysis.compute_features(eeg())


def test_the_declarations_load_without_django_scipy_or_numba():
    code = (
        "import sys, analysis; analysis.feature_sets(); print({'django', 'scipy', 'numba', 'mne'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], cwd=ROOT, text=True).strip() == "set()"


def test_the_manual_names_every_feature_and_setting():
    manual = (ROOT / "docs" / "features.md").read_text(encoding="utf-8")
    named = [re.sub(r"<\w+>", "[a-z0-9]+", name) for name in re.findall(r"`([\w<>]+)`", manual)]
    for method in (SCREENING, *analysis.feature_sets().values()):
        for item in (*method.settings, *getattr(method, "features", ())):
            assert any(re.fullmatch(pattern, item.name) for pattern in named), item.name


def test_the_examples_of_the_python_manual_run(file, tmp_path, monkeypatch):
    (tmp_path / "recording.edf").write_bytes(file.read_bytes())
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text("utf-8"), re.DOTALL):
        exec(example, names)
    assert names["table"].loc[0, "gfs_alpha"] == features(file, "field", as_is=False)["gfs_alpha"]
