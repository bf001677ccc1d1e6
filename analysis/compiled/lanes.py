"""Four or eight doubles as one value inside compiled loops.

numba vectorises no recurrence by itself, and keeps its state in memory. Written with `Lanes`, WIDTH independent
recurrences run in registers. The type is LLVM's portable vector, which it splits to fit any processor.
Nothing here checks bounds.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, overload, register_model
from numpy.typing import NDArray

from analysis.compiled.processor import WIDTH as WIDTH

# numba's own annotation counts the typing context as an argument of the call.
intrinsic: Callable[..., Any] = extending.intrinsic

# Where each lane begins in a flat array.
Starts = tuple[int, ...]

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = Lanes()
_STARTS = types.UniTuple(types.intp, WIDTH)


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def aligned_empty(size: int) -> NDArray[np.float64]:
    """Room that starts on a cache line, so that no lanes at a multiple of WIDTH straddle two."""
    room = np.empty(size + WIDTH)
    return room[-(room.ctypes.data // room.itemsize) % WIDTH :][:size]


def aligned_zeros(size: int) -> NDArray[np.float64]:
    room = aligned_empty(size)
    room.fill(0)
    return room


def starts_of_rows(first: int, count: int, length: int) -> Starts:
    """Of WIDTH rows from `first` on, among `count`. Spare lanes repeat the last row, so loops keep one size."""
    return tuple(min(row, count - 1) * length for row in range(first, first + WIDTH))


def _is_row(array: Any) -> bool:
    return isinstance(array, types.Array) and (array.dtype, array.ndim, array.layout) == (types.float64, 1, "C")


def _place_type(array: Any, index: Any) -> Any:
    """A row takes a number. Any other array takes a tuple, and its last axis must be contiguous."""
    if isinstance(index, types.BaseTuple):
        return types.UniTuple(types.intp, array.ndim) if array.dtype == types.float64 else None
    return types.intp if _is_row(array) else None


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    array = context.make_array(kind)(context, builder, array)
    indices = cgutils.unpack_tuple(builder, index) if isinstance(index.type, ir.ArrayType) else [index]
    return builder.bitcast(cgutils.get_item_pointer(context, builder, kind, array, indices), _VECTOR.as_pointer())


def _lane_addresses(context: Any, builder: Any, kind: Any, array: Any, starts: Any, offset: Any) -> list[Any]:
    data = context.make_array(kind)(context, builder, array).data
    return [builder.gep(builder.gep(data, [start]), [offset]) for start in cgutils.unpack_tuple(builder, starts)]


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """array[index : index + WIDTH]"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, *arguments), typ=_VECTOR, align=8)

    place = _place_type(array, index)
    return None if place is None else (_LANES(array, place), generate)


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """array[index : index + WIDTH] = value"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, array, *arguments[:2]), align=8)
        return context.get_dummy_value()

    place = _place_type(array, index)
    return None if place is None else (types.none(array, place, _LANES), generate)


@intrinsic
def gather(typing: Any, array: Any, starts: Any, offset: Any) -> Any:
    """array[starts + offset]"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lanes = _VECTOR(None)
        for lane, address in enumerate(_lane_addresses(context, builder, array, *arguments)):
            lanes = builder.insert_element(lanes, builder.load(address), ir.IntType(32)(lane))
        return lanes

    return (_LANES(array, _STARTS, types.intp), generate) if _is_row(array) else None


@intrinsic
def scatter(typing: Any, array: Any, starts: Any, offset: Any, value: Any) -> Any:
    """array[starts + offset] = value"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        for lane, address in enumerate(_lane_addresses(context, builder, array, *arguments[:3])):
            builder.store(builder.extract_element(arguments[3], ir.IntType(32)(lane)), address)
        return context.get_dummy_value()

    return (types.none(array, _STARTS, types.intp, _LANES), generate) if _is_row(array) else None


@intrinsic
def spread(typing: Any, number: Any) -> Any:
    """The number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), arguments[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))

    return _LANES(types.float64), generate


@intrinsic
def exceeds(typing: Any, left: Any, right: Any) -> Any:
    """Bit i says whether lane i is greater on the left."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        greater = builder.fcmp_ordered(">", *arguments)
        return builder.zext(builder.bitcast(greater, ir.IntType(WIDTH)), ir.IntType(64))

    return types.uint64(_LANES, _LANES), generate


@intrinsic
def share_bits(typing: Any, words: Any, first: Any, second: Any) -> Any:
    """Bit i says whether words[first + i] and words[second + i] have a bit in common, for 64 values of i."""
    vector = ir.VectorType(ir.IntType(64), 64)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(words)(context, builder, arguments[0]).data
        addresses = [builder.bitcast(builder.gep(data, [index]), vector.as_pointer()) for index in arguments[1:]]
        common = builder.and_(*(builder.load(address, typ=vector, align=8) for address in addresses))
        return builder.bitcast(builder.icmp_unsigned("!=", common, vector(None)), ir.IntType(64))

    return types.uint64(words, types.intp, types.intp), generate


def _define(operation: Callable[..., Any], instruction: str) -> None:
    @intrinsic
    def apply(typing: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return getattr(builder, instruction)(*arguments, flags=("contract",))

        return _LANES(_LANES, _LANES), generate

    @overload(operation)
    def choose(left, right):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202  (numba compares the signatures)
        return (lambda left, right: apply(left, right)) if left == right == _LANES else None


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
