"""The flags of one 10 s segment, as the table of rules reads."""

import numpy as np
from scipy import signal

from tests.reference.common import FS, power


def flags(segment):
    """A set of flag names for each row."""
    found = [{"flat"} if (row.reshape(10, FS).std(axis=1) < 0.1).any() else set() for row in segment]
    live = [index for index, names in enumerate(found) if not names]
    x = signal.sosfiltfilt(
        signal.butter(4, 0.5, "highpass", fs=FS, output="sos"), segment[live], padtype="even", padlen=500
    )
    x = x - np.median(x, axis=0)
    large = np.abs(x).max(axis=1) > 500
    for index, row in zip(live, x, strict=True):
        if np.abs(row).max() > 1500 or (np.abs(row).max() > 500 and large.sum() < len(live) / 2):
            found[index].add("high")
        if row.std() > 10 and row.std() > 5 * np.median(x.std(axis=1)):
            found[index].add("outlier")
        if power(row, 25, 40) > 10 and power(row, 25, 40) / 15 > power(row, 4, 12) / 8 / 2:
            found[index].add("muscle")
    return found
