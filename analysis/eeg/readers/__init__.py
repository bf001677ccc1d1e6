"""Open the EEG files that hospitals have, as a `Recording`."""

from analysis.eeg.readers.opening import from_raw, open_recording

__all__ = ["from_raw", "open_recording"]
