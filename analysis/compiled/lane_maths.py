"""`Lanes` beyond sums and products: division, roots, choice, totals and the exponential."""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from analysis.compiled import helper
from analysis.compiled.lanes import WIDTH, Lanes, intrinsic, spread

_LANES = Lanes()
_WORDS = ir.VectorType(ir.IntType(64), WIDTH)
_MANTISSA_BITS = 52
_EXPONENT_BIAS = 1023

# Adding this rounds a double to a whole number, and leaves that number in its lowest bits.
ROUNDER = 1.5 * 2**_MANTISSA_BITS
# ln 2 in two parts, the first of which has an exact product with any exponent (Cody and Waite).
LN_2_HIGH = 6.93147180369123816490e-01
LN_2_LOW = 1.90821492927058770002e-10
TAYLOR = tuple(1 / math.factorial(power) for power in range(13, -1, -1))
# Under this the result would near the subnormal numbers, on which processors are slow.
LOWEST_EXPONENT = -500.0


@intrinsic
def divided(typing: Any, above: Any, below: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fdiv(*arguments)

    return _LANES(_LANES, _LANES), generate


@intrinsic
def square_root(typing: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(arguments[0].type, [arguments[0].type])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f64"), arguments)

    return _LANES(_LANES), generate


@intrinsic
def if_greater(typing: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """np.where(left > right, then, otherwise)"""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *arguments[:2]), *arguments[2:])

    return _LANES(_LANES, _LANES, _LANES, _LANES), generate


def _folding(instruction: str) -> Any:
    """An intrinsic that joins the two halves of the lanes until one number is left."""

    @intrinsic
    def fold(typing: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            [lanes] = arguments
            while half := lanes.type.count // 2:
                places = ir.VectorType(ir.IntType(32), half)
                low = builder.shuffle_vector(lanes, lanes, places(list(range(half))))
                high = builder.shuffle_vector(lanes, lanes, places(list(range(half, 2 * half))))
                lanes = getattr(builder, instruction)(low, high)
            return builder.extract_element(lanes, ir.IntType(32)(0))

        return types.float64(_LANES), generate

    return fold


sum_of = _folding("fadd")
product_of = _folding("fmul")


@intrinsic
def _two_to_the(typing: Any, rounded: Any) -> Any:
    """Of whole numbers that `ROUNDER` has been added to."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        [lanes] = arguments
        exponents = builder.add(builder.bitcast(lanes, _WORDS), _WORDS([_EXPONENT_BIAS] * WIDTH))
        return builder.bitcast(builder.shl(exponents, _WORDS([_MANTISSA_BITS] * WIDTH)), lanes.type)

    return _LANES(_LANES), generate


@helper
def exp_of_negative(exponent: Any) -> Any:
    """e to the power of lanes that are 0 or less, to the last bit or two. It stops at `LOWEST_EXPONENT`."""
    lowest = spread(LOWEST_EXPONENT)
    exponent = if_greater(exponent, lowest, exponent, lowest)
    rounded = exponent * spread(1 / math.log(2)) + spread(ROUNDER)
    whole = rounded - spread(ROUNDER)
    rest = exponent - whole * spread(LN_2_HIGH) - whole * spread(LN_2_LOW)
    series = spread(0.0)
    for coefficient in TAYLOR:
        series = series * rest + spread(coefficient)
    return series * _two_to_the(rounded)
