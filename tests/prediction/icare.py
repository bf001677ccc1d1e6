import pandas as pd

from tests.shared_data import FOLDER


def icare_patients():
    """The I-CARE patients with their outside EEG features, `shockable` as 0 or 1, and `poor`."""
    tables = [pd.read_csv(FOLDER / "icare" / name, dtype={"Patient": str}) for name in ("patients.csv", "features.csv")]
    patients = tables[0].merge(tables[1], how="left")
    return patients.assign(poor=patients.Outcome == "Poor", shockable=patients["Shockable Rhythm"].astype(float))
