"""A zip written as a stream, with every file's checksum, and times that say nothing."""

import hashlib
import json
import zipfile
from collections.abc import Iterable, Iterator
from tempfile import TemporaryFile
from typing import IO, Any

from analysis.tables.writing import Sheet, write_xlsx

CHECKSUMS = "checksums.sha256"
BLOCK_BYTES = 2**20
# Without the creation time and the program that a workbook's properties hold.
PROPERTIES = b'<coreProperties xmlns="http://schemas.openxmlformats.org/package/2006/metadata/core-properties"/>'


def blocks_of(file: IO[bytes]) -> Iterator[bytes]:
    return iter(lambda: file.read(BLOCK_BYTES), b"")


class Archive:
    def __init__(self, file: IO[bytes]) -> None:
        # A file opened by name in a zip is dated 1 January 1980. Signals hardly gain from a higher level.
        self._zip = zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1)
        self._checksums: list[str] = []

    def add(self, name: str, chunks: Iterable[bytes], *, large: bool = True) -> None:
        digest = hashlib.sha256()
        with self._zip.open(name, "w", force_zip64=large) as member:
            for chunk in chunks:
                member.write(chunk)
                digest.update(chunk)
        self._checksums.append(f"{digest.hexdigest()}  {name}\n")

    def add_text(self, name: str, text: str) -> None:
        self.add(name, [text.encode()], large=False)

    def add_json(self, name: str, value: Any) -> None:
        self.add_text(name, json.dumps(value, indent=2, ensure_ascii=False, allow_nan=False) + "\n")

    def add_workbook(self, name: str, sheets: Iterable[Sheet]) -> None:
        """A workbook is a zip too, so it is packed again without its times."""
        with TemporaryFile() as dated, TemporaryFile() as plain:
            write_xlsx(dated, sheets)
            with zipfile.ZipFile(dated) as source, zipfile.ZipFile(plain, "w", zipfile.ZIP_DEFLATED) as target:
                for part in source.namelist():
                    with source.open(part) as old, target.open(part, "w") as new:
                        new.writelines([PROPERTIES] if part == "docProps/core.xml" else blocks_of(old))
            plain.seek(0)
            self.add(name, blocks_of(plain), large=False)

    def __enter__(self) -> "Archive":
        return self

    def __exit__(self, error_type: type | None, *_: object) -> None:
        with self._zip:
            if error_type is None:
                self.add_text(CHECKSUMS, "".join(self._checksums))
