import csv
import datetime as dt
import io

import numpy as np
import openpyxl
import pytest

from analysis.tables.reading import read_table
from analysis.tables.writing import Sheet, csv_chunks, write_xlsx
from tests.tables.files import contents

FORMULAS = ["=1+1", "+A1", "-2+3", "@SUM(A1)"]


def csv_row(*values):
    return list(csv.reader(io.StringIO(b"".join(csv_chunks(["x"], [values])).decode("utf-8-sig"))))[1]


def xlsx(rows, **options):
    file = io.BytesIO()
    write_xlsx(file, [Sheet("a/b", ["id", "x"], rows, **options)])
    return file


@pytest.mark.parametrize("text", [*FORMULAS, "\t=1", " =1"])
def test_no_formula_runs_from_a_csv(text):
    assert csv_row(text)[0].startswith("'")


def test_nor_from_a_csv_opened_with_another_delimiter():
    assert csv_row("a;=1+1") == ["a;'=1+1"]


def test_numbers_stay_numbers_and_missing_values_are_blank():
    row = csv_row(-1.5, np.float64(-0.1), np.int64(3), "-2", np.True_, None, float("nan"), dt.date(2024, 1, 31))
    assert row == ["-1.5", "-0.1", "3", "-2", "1", "", "", "2024-01-31"]


def test_a_workbook_holds_text_as_text_and_numbers_as_numbers():
    cells = openpyxl.load_workbook(xlsx([["=1+1", -1.5, "0284", "#N/A", "a\0b"]])).active[2]
    assert [cell.value for cell in cells] == ["=1+1", -1.5, "0284", "#N/A", "ab"]
    assert [cell.data_type for cell in cells] == ["s", "n", "s", "s", "s"]


def test_a_sheet_to_fill_in_keeps_ids_as_text_and_offers_choices():
    sheet = openpyxl.load_workbook(xlsx([], text_columns=["id"], choices={"x": ["yes", "no"]})).active
    assert sheet.column_dimensions["A"].number_format == "@"
    assert sheet.data_validations.dataValidation[0].formula1 == '"yes,no"'


def test_what_is_written_reads_back_the_same():
    texts = [*FORMULAS, "0284", 'a "b", c\nd', "µV²"]
    rows = list(enumerate(texts))
    assert contents(read_table(b"".join(csv_chunks(["id", "x"], rows))))["x"] == texts
    assert contents(read_table(xlsx(rows).getvalue()))["x"] == texts


def test_csv_is_streamed():
    rows = iter([["some text"]] * 50_000)
    next(csv_chunks(["x"], rows))
    assert len(list(rows)) > 40_000
