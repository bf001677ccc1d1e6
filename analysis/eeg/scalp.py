"""The electrodes on a sphere, and the spherical-spline Laplacian (Perrin et al. 1989) as a matrix."""

from functools import cache

import numpy as np

from analysis.eeg.recording import Samples

# Right, front, up: MNE's `spherical_1005`. Held here so that no workers import MNE, and no update of it moves a value.
_RIGHT_AND_MIDLINE = {
    ("Fp1", "Fp2"): (0.2939, 0.9045, 0.3090),
    ("F7", "F8"): (0.7695, 0.5590, 0.3090),
    ("F3", "F4"): (0.4591, 0.5800, 0.6730),
    ("T3", "T4"): (0.9511, 0.0, 0.3090),
    ("C3", "C4"): (0.5878, 0.0, 0.8090),
    ("T5", "T6"): (0.7695, -0.5590, 0.3090),
    ("P3", "P4"): (0.4591, -0.5800, 0.6730),
    ("O1", "O2"): (0.2939, -0.9045, 0.3090),
    ("Fz", "Fz"): (0.0, 0.5878, 0.8090),
    ("Cz", "Cz"): (0.0, 0.0, 1.0),
    ("Pz", "Pz"): (0.0, -0.5878, 0.8090),
}
POSITIONS = {
    name: (side * x, y, z)
    for names, (x, y, z) in _RIGHT_AND_MIDLINE.items()
    for name, side in zip(names, (-1, 1), strict=True)
}

# The defaults of MNE's `compute_current_source_density`.
STIFFNESS, TERMS, SMOOTHING = 4, 50, 1e-5


def _cosines(names: tuple[str, ...]) -> Samples:
    points = np.array([POSITIONS[name] for name in names])
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    return np.clip(points @ points.T, -1, 1)


def arcs(names: tuple[str, ...]) -> Samples:
    return np.arccos(_cosines(names))


@cache
def laplacian(names: tuple[str, ...]) -> Samples:
    """Potentials to current source density on the unit sphere. A constant maps to zero, so the reference drops out."""
    n = np.arange(1.0, TERMS + 1)
    potential, density = (
        np.polynomial.legendre.legval(_cosines(names), [0, *((2 * n + 1) / (4 * np.pi * (n * (n + 1)) ** order))])
        for order in (STIFFNESS, STIFFNESS - 1)
    )
    inverse = np.linalg.inv(potential + SMOOTHING * np.eye(len(names)))
    totals = inverse.sum(axis=0)
    return density @ (inverse - np.outer(totals, totals) / totals.sum())
