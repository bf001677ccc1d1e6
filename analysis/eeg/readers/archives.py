"""Unpack a zip, refusing one that reaches outside itself or expands absurdly before anything is written."""

import re
import shutil
import stat
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from analysis.eeg.readers import limits
from analysis.errors import InputError

# Flat test signals compress enormously, so the ratio only counts above this size.
HARMLESS_BYTES = 32 * 2**20
MAX_DIRECTORY_BYTES = 4 * 2**20


def is_clutter(name: str) -> bool:
    """What operating systems leave in folders."""
    return name.startswith("._") or name.lower() in (".ds_store", "thumbs.db", "desktop.ini")


def unpack(archive: Path, folder: Path) -> list[Path]:
    """Write the zip's files into `folder`, and list them."""
    try:
        _check_directory(archive)
        with zipfile.ZipFile(archive) as zipped:
            members = _members(zipped, archive.stat().st_size, shutil.disk_usage(folder).free)
            for relative, member in members.items():
                (folder / relative).parent.mkdir(parents=True, exist_ok=True)
                with zipped.open(member) as packed, (folder / relative).open("wb") as unpacked:
                    shutil.copyfileobj(packed, unpacked, 2**20)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, ValueError, OverflowError):
        raise InputError("The zip is damaged or cut short. Make it again.") from None
    return [folder / relative for relative in members]


def _check_directory(archive: Path) -> None:
    """Python reads a zip's whole list of files into memory before they can be counted."""
    with archive.open("rb") as file:
        end = zipfile._EndRecData(file)  # type: ignore[attr-defined]
    if end and end[5] > MAX_DIRECTORY_BYTES:
        raise InputError(f"The zip holds more files than the limit of {limits.MAX_FILES:,}.")


def _members(zipped: zipfile.ZipFile, packed_bytes: int, free_bytes: int) -> dict[str, zipfile.ZipInfo]:
    members: dict[str, zipfile.ZipInfo] = {}
    for member in zipped.infolist():
        *parents, name = parts = re.split(r"[\\/]", member.filename)
        outside = ".." in parts or not parts[0] or any(re.match("[A-Za-z]:", part) for part in parts)
        if outside or stat.S_ISLNK(member.external_attr >> 16):
            raise InputError("The zip holds a path or link that leads outside it. Zip the recording's own files.")
        if name in ("", ".") or is_clutter(name) or "__MACOSX" in parents:
            continue
        if member.flag_bits & 1:
            raise InputError("The zip has a password. Unpack it, and upload its files or a zip without one.")
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError("The zip uses a compression method that is not read here. Upload the files unzipped.")
        relative = "/".join(part for part in parts if part not in ("", "."))
        if (
            relative in members
            or max(len(part.encode()) for part in parts) > 255
            or len(relative) > 600
            or member.header_offset < 0
        ):
            raise InputError("The zip is damaged, or holds two files of one name. Make it again.")
        members[relative] = member
    if any(str(parent) in members for relative in members for parent in PurePosixPath(relative).parents):
        raise InputError("The zip is damaged: it holds a file and a folder of one name. Make it again.")
    if len(members) > limits.MAX_FILES:
        raise InputError(f"The zip holds {len(members):,} files, and the limit is {limits.MAX_FILES:,}.")
    total = sum(member.file_size for member in members.values())
    if total > max(HARMLESS_BYTES, limits.MAX_EXPANSION * packed_bytes):
        raise InputError(
            f"The zip would expand to {total // packed_bytes:,} times its size, and the limit is "
            f"{limits.MAX_EXPANSION}: EEG does not compress so well."
        )
    limits.check_bytes(total)
    if total > free_bytes:
        raise InputError(f"The zip expands to {total / 1e9:.1f} GB, and the disk has no room for that.")
    return members
