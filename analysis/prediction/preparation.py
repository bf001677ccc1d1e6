"""What is learnt from a fit's own rows before any classifier sees them."""

import numpy as np

from analysis.prediction.dataset import LARGEST_VALUE, Flags, Floats


def impute(training: Floats, held_out: Floats) -> tuple[Floats, Floats]:
    """Both tables with the training median in their gaps. A column with no training value becomes a constant."""
    ordered = np.sort(training, axis=0)  # NaN sorts last; np.nanmedian is ten times slower and warns.
    counts, columns = (~np.isnan(training)).sum(axis=0), np.arange(training.shape[1])
    medians = np.where(counts > 0, (ordered[(counts - 1) // 2, columns] + ordered[counts // 2, columns]) / 2, 0.0)
    return np.where(np.isnan(training), medians, training), np.where(np.isnan(held_out), medians, held_out)


def varies(rows: Floats) -> Flags:
    """Which columns differ by more than rounding. Standardising would blow rounding up into a signal."""
    lowest, highest = rows.min(axis=0), rows.max(axis=0)
    return highest - lowest > np.maximum(1e-12 * np.abs(highest), 1 / LARGEST_VALUE)


def by_column(rows: Floats) -> Floats:
    """The layout of the compiled fits, whose inner loops run over patients."""
    return np.ascontiguousarray(rows.T)
