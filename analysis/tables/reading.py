"""Read a CSV, TSV or XLSX file into a table of text. Its kind is told from its content, never from its name."""

import re
import unicodedata
from collections.abc import Callable
from pathlib import Path

from analysis.errors import InputError
from analysis.tables.delimited import split_rows
from analysis.tables.encodings import decode
from analysis.tables.layout import arrange
from analysis.tables.table import MAX_BYTES, Table

INVISIBLE = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\xad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")
# The two ways in which a CSV file tells a spreadsheet that a cell is text: ="0284" and '=text.
KEPT_AS_TEXT = re.compile(r"""="([^"]*)"|'([-=+@].*|\d+)""", re.DOTALL)


def read_table(
    source: Path | bytes,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    known: Callable[[str], bool] | None = None,
) -> Table:
    """Cells are trimmed text; empty rows, titles and totals are left out, and `Table.notices` says so.

    `known` tells whether a text is a column name that the caller expects, which finds the header more surely.
    Raises `Question` where `sheet` or `encoding` is needed. `encoding` applies only to a file that is not Unicode.
    """
    data = source if isinstance(source, bytes) else file_bytes(source)
    if len(data) > MAX_BYTES:
        raise InputError(f"The file is larger than {MAX_BYTES // 2**20} MB, the limit for a table. Split it up.")
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("The workbook is in the old .xls format or has a password. Save it as .xlsx, without one.")
    notices: list[str] = []
    if data.startswith(b"PK\x03\x04"):
        from analysis.tables.workbooks import read_sheet  # openpyxl is slow to import

        rows, delimiter = read_sheet(data, sheet, notices), None
    else:
        rows, delimiter = split_rows(decode(data, encoding, notices))
    rows = [(number, [_clean(cell) for cell in row]) for number, row in rows]
    return arrange([row for row in rows if any(row[1])], delimiter=delimiter, known=known, notices=notices)


def file_bytes(path: Path) -> bytes:
    """A table file's content, or just enough of it for `read_table` to see that it is too large."""
    try:
        with path.open("rb") as file:
            return file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"The table cannot be opened: {(error.strerror or 'unknown cause').lower()}.") from None


def _clean(cell: str) -> str:
    if type(cell) is not str:  # a workbook's number or date
        return cell
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFC", INVISIBLE.sub("", cell)).replace("\xa0", " ").replace("\r\n", "\n")
    cell = cell.strip()
    if cell.startswith(("=", "'")) and (kept := KEPT_AS_TEXT.fullmatch(cell)):
        return (kept[1] or kept[2] or "").strip()
    return cell
