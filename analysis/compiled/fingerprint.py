"""A digest of everything that numba builds into a function: its code, its options, and what that code names.

It is taken from the functions in memory. A file may have been edited or upgraded since it was imported.
"""

import hashlib
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from analysis.compiled.processor import WIDTH

# No code names the operators of `Lanes`, so no walk would find them.
_LANES_SOURCE = Path(__file__).with_name("lanes.py").read_bytes()
_CONSTANTS = (bool, int, float, complex, str, bytes, type(None), np.generic)
_LIBRARIES = ("numpy", "numba", "llvmlite", "math")


def fingerprint(dispatcher: Any) -> str:
    digest = hashlib.sha256(_LANES_SOURCE + f"{WIDTH} {np.__version__}".encode())
    for part in _parts(dispatcher, (), set()):
        digest.update(repr(part).encode())
    return digest.hexdigest()[:16]


def _parts(value: Any, names: tuple[str, ...], seen: set[Any]) -> Iterator[Any]:
    """`names` are those that the code at hand uses, and so the attributes that it may take of a module."""
    if isinstance(value, _CONSTANTS):
        yield value
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape, value.tobytes()
    elif isinstance(value, tuple | list):
        yield len(value), getattr(value, "_fields", ())
        for item in value:
            yield from _parts(item, names, seen)
    elif isinstance(value, set | frozenset):
        yield sorted(map(repr, value))
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names
        yield from _parts(value.co_consts, names, seen)
    elif (id(value), names) not in seen:
        seen.add((id(value), names))
        yield from _parts_within(value, names, seen)


def _parts_within(value: Any, names: tuple[str, ...], seen: set[Any]) -> Iterator[Any]:
    if isinstance(value, ModuleType):
        if value.__name__.partition(".")[0] not in _LIBRARIES:
            yield from _parts([vars(value).get(name) for name in names], names, seen)
    elif hasattr(value, "py_func"):
        yield from _parts(sorted(value.targetoptions.items()), (), seen)
        yield from _parts(value.py_func, (), seen)
    elif isinstance(value, FunctionType):
        used = tuple(_names_in(value.__code__))
        enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
        named = [value.__globals__.get(name) for name in used]
        yield from _parts([value.__code__, value.__defaults__, enclosed, named], used, seen)
    elif hasattr(value, "__wrapped__"):
        yield from _parts(value.__wrapped__, (), seen)
    elif isinstance(value, type):
        yield value.__qualname__, getattr(value, "_fields", ())


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)
