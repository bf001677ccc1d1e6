"""The main job on real EEG, through commands and real workers. The outcomes are stand-ins: the AUCs mean nothing."""

import zipfile

import pandas as pd
import pytest
from scipy.stats import mannwhitneyu
from sklearn.metrics import roc_auc_score

from tests.shared_data import FOLDER, needs_shared_data

EEGMAT = FOLDER / "eegmat"


@needs_shared_data
def test_recordings_go_from_import_to_a_test_roc_and_an_export(installation):
    run = installation.run
    run("create_study", "real")
    assert run("import_patients", "real", EEGMAT / "patients.csv", "--create-centres")["created"] == 36
    assert run("import_recordings", "real", EEGMAT / "recordings.csv", "--wait")["states"] == {"ready": 40}
    assert installation.sql("SELECT DISTINCT state, attempts FROM jobs_job") == [("done", 1)]

    compared = run("run_analysis", "real", "compare", "--features", "coupling", "--hour", 24)["rows"]
    found = run("run_analysis", "real", "search", "--features", "coupling", "--hour", 24)
    assert len({frozenset(each["features"]) for each in found["ranking"]}) == 255
    predictions = pd.DataFrame(found["predictions"]).set_index("patient")
    assert sorted(predictions.index) == [f"Subject{number:02}" for number in range(36)]
    test = predictions[predictions["set"] == "test"]
    poor = pd.read_csv(EEGMAT / "patients.csv", index_col="Patient")["CPC"] > 2
    assert len(test) == 12
    assert found["test"]["auc"] == pytest.approx(roc_auc_score(poor[test.index], test["score"]))
    assert found["test"]["auc_ci"][0] <= found["test"]["auc"] <= found["test"]["auc_ci"][1]

    run("export_study", "real", "out.zip")
    with zipfile.ZipFile(installation.folder / "out.zip") as archive:
        assert not any(b"Subject" in archive.read(name) for name in archive.namelist())
        table = pd.read_csv(archive.open("patients.csv")).merge(pd.read_csv(archive.open("features.csv")), on="patient")
    table = table[table["hour"] == 24]
    assert len(compared) == 8
    for row in compared:
        good, bad = (table.loc[table["outcome"] == outcome, row["feature"]] for outcome in ("good", "poor"))
        assert (row["n_good"], row["n_poor"]) == (26, 10)
        assert row["auc"] == pytest.approx(mannwhitneyu(bad, good).statistic / 260)
        assert row["p_mann_whitney"] == pytest.approx(mannwhitneyu(bad, good).pvalue, abs=0.02)
