"""Compiles loops with numba, once for each version of their code."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numba

from analysis.compiled.cache import FingerprintedCache

# Fused multiply-adds are allowed, but no reordering: results stay within rounding of the plain arithmetic.
OPTIONS: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}


def compiled(function: Callable[..., Any], **options: Any) -> Callable[..., Any]:
    """Cached in NUMBA_CACHE_DIR, else beside the source, else in the user's cache folder, if one is writable."""
    dispatcher = numba.njit(**OPTIONS | options)(function)
    with suppress(RuntimeError):
        dispatcher._cache = FingerprintedCache(dispatcher)
    return dispatcher


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """For a function that only compiled code calls: it is cached as part of its callers."""
    options: dict[str, Any] = OPTIONS | {"no_cpython_wrapper": True, "forceinline": True}
    return numba.njit(**options)(function)


# For a loop that makes no array. Counting the references to those that it hands to its helpers would treble its time.
borrowing = partial(compiled, _nrt=False)
# For the fits of models: the plain arithmetic, so that equal patients come out exactly equal.
kernel = partial(compiled, fastmath=False)
# Only a `kernel` can be called from Python, which shortens the first compilation.
# `_nrt` is stated because numba would take it from whichever caller is compiled first.
inner = partial(kernel, no_cpython_wrapper=True, _nrt=True)
# For an `inner` step that makes no array, and is so short that counting references would show.
inlined = partial(inner, _nrt=False, forceinline=True)
# Sums may be reordered, which lets them run in vector lanes.
summing = partial(inner, fastmath={"reassoc", "contract"})
