import csv
import json
import zipfile
from itertools import count

import pytest


class Exported:
    def __init__(self, path, printed):
        self.path, self.printed, self.folder = path, printed, path.with_suffix("")
        with zipfile.ZipFile(path) as archive:
            archive.extractall(self.folder)

    def rows(self, name):
        with (self.folder / name).open(newline="", encoding="utf-8") as file:
            return list(csv.DictReader(file, delimiter="\t" if str(name).endswith("tsv") else ","))

    def json(self, name):
        return json.loads((self.folder / name).read_text())

    def runs(self):
        return sorted(self.folder.glob("sub-*/*/eeg/*_eeg.?df"))


@pytest.fixture
def export(command, tmp_path):
    numbers = count()

    def exported(*options, study="coma"):
        path = tmp_path / f"export-{next(numbers)}.zip"
        return Exported(path, command("export_study", study, path, *options))

    return exported
