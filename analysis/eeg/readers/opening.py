"""Recognise a file's format and open it."""

from pathlib import Path
from typing import Any

from analysis.eeg.readers import edf, limits, mne_raw, stored
from analysis.eeg.recording import Answers, Recording
from analysis.errors import InputError


def open_recording(
    path: str | Path, *, answers: Answers | None = None, index: dict[str, Any] | None = None
) -> Recording:
    """Open the recording whose main file is `path`; its other files lie beside it. No samples are kept in memory.

    With the `index()` of an earlier opening nothing is scanned, and events and some findings may be left out.
    """
    path = Path(path)
    if not path.is_file():
        raise InputError("There is no such file.")
    limits.check_bytes(path.stat().st_size)
    with path.open("rb") as file:
        if not edf.is_edf(file.read(256)):
            raise InputError("This is not an EEG file of a known format. Export the recording as EDF+.")
    return stored.interpret(edf.read_edf(path, stored.indexed_segments(index)), answers, index)


def from_raw(raw: Any, *, answers: Answers | None = None) -> Recording:
    """An `mne.io.Raw` as a recording. Channels that it marks as bad are not used."""
    return stored.interpret(mne_raw.source_of(raw), answers)
