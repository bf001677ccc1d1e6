"""Compiles loops with numba, once per installation."""

from collections.abc import Callable
from typing import Any

import numba


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """numba caches in NUMBA_CACHE_DIR, else beside the source, else in the user's cache folder.

    Fused multiply-adds are allowed, but no reordering: results stay within rounding of the plain arithmetic.
    """
    options = {"fastmath": {"contract"}, "error_model": "numpy", "nogil": True}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        # None of the three is writable. Compiling in each process is slower to start, but right.
        return numba.njit(**options)(function)
