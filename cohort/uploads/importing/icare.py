"""I-CARE's native layout (Amorim et al. 2023): `<id>/<id>.txt` and `<id>_<segment>_<hour>_EEG.hea` with its .mat."""

import re
from functools import partial
from pathlib import Path

from analysis.errors import InputError
from cohort.studies.access import Access
from cohort.uploads.importing.enrolment import CENTRE, ID, enrol_missing
from cohort.uploads.importing.listing import Entry, Listing, Staged, folders_within

# The ECG, REF and OTHER groups of channels lie beside it, and hold no scalp EEG.
EEG_HEADER = re.compile(r"(.+)_\d+_\d+_EEG\.hea")


def read_icare(access: Access, folder: Path, centre: str) -> Listing | None:
    """None if the folder is not in this layout."""
    listing, described = Listing(), {}
    for path in (path for each in folders_within(folder) for path in sorted(each.iterdir())):
        if path.name.startswith("."):
            continue
        if match := EEG_HEADER.fullmatch(path.name):
            listing.entries.append(Entry(path.relative_to(folder).as_posix(), match[1], partial(_stage, path)))
        elif path.suffix == ".txt" and (description := _description(path)):
            described[description[ID]] = description
    if not (described or listing.entries):
        return None
    enrol_missing(access, list(described.values()), centre, listing)
    return listing


def _stage(header: Path, workspace: Path) -> list[Staged]:
    return [Staged(header, header.name)]


def _description(path: Path) -> dict[str, str] | None:
    from analysis.eeg.readers import companions

    with path.open("rb") as file:
        if b"Patient:" not in file.read(16):
            return None
    pairs = (line.partition(":") for line in companions.header_lines(path) if ":" in line)
    description = {key.strip(): value.strip() for key, _, value in pairs}
    if description.get(ID) != path.stem:
        raise InputError(f"Nothing was imported. {path.name} describes another patient than its name says.")
    hospital = description.pop("Hospital", "")
    return {**description, CENTRE: "" if hospital == "nan" else hospital, "Aetiology": "Cardiac arrest"}
