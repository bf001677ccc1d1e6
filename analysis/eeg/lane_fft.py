"""An FFT that works on the interleaved rows of all lanes at once, and their Hilbert transform by it.

The Hilbert transform takes even samples to odd ones and odd samples to even ones, by one and the same circular
convolution. So a row's even and odd samples serve as the real and imaginary parts of a signal of half the length. A
convolution needs the bins in no special order, so they are never sorted: the way back undoes the passes in reverse.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from analysis.compiled import borrowing, helper
from analysis.compiled.lanes import WIDTH, load, spread, store
from analysis.eeg.recording import Samples

# A complex point is the real parts of its lanes, and then their imaginary parts.
POINT = 2 * WIDTH
# A part of this many points stays in the processor's first cache for all its passes.
CACHED_POINTS = 3072 // POINT
# A pass costs the square of its radix. The last pass needs no twiddles, which spares that of four the most.
RADICES = (29, 23, 19, 17, 13, 11, 7, 5, 3, 4, 2)
COS_1, COS_2 = np.cos(np.radians([72, 144]))
SIN_1, SIN_2 = np.sin(np.radians([72, 144]))
SIN_THIRD = np.sin(np.radians(120))
NO_FACTORS = np.empty(0)


class _Plan(NamedTuple):
    """Each pass splits parts of its size into `radix` smaller ones."""

    sizes: NDArray[np.intp]
    radices: NDArray[np.intp]
    firsts: NDArray[np.intp]  # Where each pass's own begin among the twiddles. Its roots of 1 lie just before them.
    twiddles: Samples  # Real and imaginary parts in turn.
    cached: int  # The size of the parts that go through all their remaining passes at once.


def can_transform(size: int) -> bool:
    return int(np.prod(_radices(size))) == size


def hilbert_kernel(length: int, lags: Any) -> Samples:
    """The response of the circular Hilbert transform of an even length to an impulse at lag 0."""
    odd = lags % 2 == 1
    centred = (lags + length // 2) % length - length // 2
    return odd * 2 / length / np.tan(np.pi * np.where(odd, centred, 1) / length)


def hilbert_in_place(table: Samples) -> None:
    """`table` is by sample and lane. Each sample comes out one place early, and the first at the end."""
    length = len(table)
    if length % 2 == 0 and can_transform(length // 2):
        _run(table.reshape(-1), _plan(length // 2), forward=True, factors=_hilbert_factors(length), back=True)
    else:
        table[:] = np.roll(fft.irfft(-1j * fft.rfft(table, axis=0), length, axis=0), -1, axis=0)


def transform_in_place(points: Samples, size: int) -> None:
    """The FFT of each run of `size` points. `places_of_bins` says where it leaves each bin."""
    _run(points, _plan(size), forward=True, back=False)


def transform_back_in_place(points: Samples, size: int) -> None:
    """Undoes `transform_in_place`, but leaves every value `size` times as large."""
    _run(points, _plan(size), forward=False, back=True)


def factors_of(kernel: NDArray[Any]) -> Samples:
    """What to turn each point by, between the two transforms, to convolve with this kernel round a circle."""
    factors = np.empty(len(kernel), complex)
    factors[places_of_bins(len(kernel))] = fft.fft(kernel, norm="forward")
    return factors.view(float)


@lru_cache(maxsize=8)
def places_of_bins(size: int) -> NDArray[np.intp]:
    """Each pass sorts the bins by one more digit of their number, from the lowest."""
    bins = np.arange(size)
    places = np.zeros(size, np.intp)
    for radix in _radices(size):
        size //= radix
        bins, digits = np.divmod(bins, radix)
        places += digits * size
    return places


def _radices(size: int) -> list[int]:
    found = []
    for radix in RADICES:
        while size > 1 and size % radix == 0:
            found.append(radix)
            size //= radix
    return found


@lru_cache(maxsize=8)
def _plan(size: int) -> _Plan:
    if not can_transform(size):
        raise ValueError(f"{size} has too large a prime factor.")
    radices = np.array(_radices(size))
    sizes = np.cumprod(radices[::-1])[::-1].copy()
    tables = []
    for part, radix in zip(sizes, radices, strict=True):
        tables.append(np.outer(np.arange(radix), np.arange(radix)).ravel() % radix / radix)
        tables.append(np.outer(np.arange(part // radix), np.arange(radix)).ravel() / part)
    firsts = np.cumsum([len(table) for table in tables])[::2].copy()
    twiddles = np.exp(-2j * np.pi * np.concatenate(tables)).view(float)
    return _Plan(sizes, radices, firsts, twiddles, int(sizes[sizes <= CACHED_POINTS][0]))


@lru_cache(maxsize=4)
def _hilbert_factors(length: int) -> Samples:
    return factors_of(hilbert_kernel(length, np.arange(1, length, 2)))


def _run(points: Samples, plan: _Plan, *, forward: bool, factors: Samples = NO_FACTORS, back: bool) -> None:
    _all_passes(points, plan, forward, factors, back, np.empty(RADICES[0] * POINT))


@borrowing
def _all_passes(points: Samples, plan: _Plan, forward: bool, factors: Samples, back: bool, room: Samples) -> None:
    """Depth first: a part is split just before its first cached part is needed, and joined just after its last."""
    count = len(plan.sizes)
    for start in range(0, len(points) // POINT, plan.cached):
        stop = start + plan.cached
        for index in range(count if forward else 0):
            span = max(plan.sizes[index], plan.cached)
            if start % span == 0:
                _pass(points, start, start + span, plan, index, False, room)
        for place in range(start, stop if len(factors) else start):
            re, im = turned(load(points, place * POINT), load(points, place * POINT + WIDTH), factors, place)
            store(points, place * POINT, re)
            store(points, place * POINT + WIDTH, im)
        for index in range(count - 1 if back else -1, -1, -1):
            span = max(plan.sizes[index], plan.cached)
            if stop % span == 0:
                _pass(points, stop - span, stop, plan, index, True, room)


@helper
def _pass(points: Samples, start: int, stop: int, plan: _Plan, index: int, back: bool, room: Samples) -> None:
    size, radix, first = plan.sizes[index], plan.radices[index], plan.firsts[index]
    apart = size // radix * POINT
    parts = range(start * POINT, stop * POINT, size * POINT)
    if radix == 5:
        for part in parts:
            for place in range(size // 5):
                _five(points, part + place * POINT, apart, plan.twiddles, first + 5 * place, back)
    elif radix == 3:
        for part in parts:
            for place in range(size // 3):
                _three(points, part + place * POINT, apart, plan.twiddles, first + 3 * place, back)
    elif radix == 4:
        for part in parts:
            for place in range(size // 4):
                _four(points, part + place * POINT, apart, plan.twiddles, first + 4 * place if place else 0, back)
    elif radix == 2:
        for part in parts:
            _two(points, part)
    else:
        taken = room[: radix * POINT]
        for part in parts:
            for place in range(size // radix):
                _any(points, part + place * POINT, apart, plan.twiddles, first, place, back, taken)


@helper
def turned(re: Any, im: Any, table: Samples, index: int) -> tuple[Any, Any]:
    cos = spread(table[np.uint64(2 * index)])
    sin = spread(table[np.uint64(2 * index + 1)])
    return re * cos - im * sin, re * sin + im * cos


@helper
def _take(points: Samples, at: int, twiddles: Samples, turn: int, leg: int, back: bool) -> tuple[Any, Any]:
    """Swapping the real and imaginary parts makes a transform its inverse, which turns before it adds.

    The first leg is never turned, and a `turn` of 0 says that none is.
    """
    re, im = load(points, at), load(points, at + WIDTH)
    if not back:
        return re, im
    return turned(im, re, twiddles, turn + leg) if leg and turn else (im, re)


@helper
def _put(points: Samples, at: int, re: Any, im: Any, twiddles: Samples, turn: int, leg: int, back: bool) -> None:
    if back:
        re, im = im, re
    elif leg and turn:
        re, im = turned(re, im, twiddles, turn + leg)
    store(points, at, re)
    store(points, at + WIDTH, im)


@helper
def _five_sums(x0: Any, x1: Any, x2: Any, x3: Any, x4: Any) -> tuple[Any, Any, Any, Any, Any]:
    """Of five real values: their sum, and the cosine and sine sums of bins 1 and 2."""
    outer_sum, outer_difference = x1 + x4, x1 - x4
    inner_sum, inner_difference = x2 + x3, x2 - x3
    return (
        x0 + outer_sum + inner_sum,
        x0 + spread(COS_1) * outer_sum + spread(COS_2) * inner_sum,
        x0 + spread(COS_2) * outer_sum + spread(COS_1) * inner_sum,
        spread(SIN_1) * outer_difference + spread(SIN_2) * inner_difference,
        spread(SIN_2) * outer_difference - spread(SIN_1) * inner_difference,
    )


@helper
def _five(points: Samples, at: int, apart: int, twiddles: Samples, turn: int, back: bool) -> None:
    re0, im0 = _take(points, at, twiddles, turn, 0, back)
    re1, im1 = _take(points, at + apart, twiddles, turn, 1, back)
    re2, im2 = _take(points, at + 2 * apart, twiddles, turn, 2, back)
    re3, im3 = _take(points, at + 3 * apart, twiddles, turn, 3, back)
    re4, im4 = _take(points, at + 4 * apart, twiddles, turn, 4, back)
    re, re_cos1, re_cos2, re_sin1, re_sin2 = _five_sums(re0, re1, re2, re3, re4)
    im, im_cos1, im_cos2, im_sin1, im_sin2 = _five_sums(im0, im1, im2, im3, im4)
    _put(points, at, re, im, twiddles, turn, 0, back)
    _put(points, at + apart, re_cos1 + im_sin1, im_cos1 - re_sin1, twiddles, turn, 1, back)
    _put(points, at + 4 * apart, re_cos1 - im_sin1, im_cos1 + re_sin1, twiddles, turn, 4, back)
    _put(points, at + 2 * apart, re_cos2 + im_sin2, im_cos2 - re_sin2, twiddles, turn, 2, back)
    _put(points, at + 3 * apart, re_cos2 - im_sin2, im_cos2 + re_sin2, twiddles, turn, 3, back)


@helper
def _four(points: Samples, at: int, apart: int, twiddles: Samples, turn: int, back: bool) -> None:
    re0, im0 = _take(points, at, twiddles, turn, 0, back)
    re1, im1 = _take(points, at + apart, twiddles, turn, 1, back)
    re2, im2 = _take(points, at + 2 * apart, twiddles, turn, 2, back)
    re3, im3 = _take(points, at + 3 * apart, twiddles, turn, 3, back)
    re_even, im_even, re_odd, im_odd = re0 + re2, im0 + im2, re1 + re3, im1 + im3
    re_cos, im_cos, re_sin, im_sin = re0 - re2, im0 - im2, re1 - re3, im1 - im3
    _put(points, at, re_even + re_odd, im_even + im_odd, twiddles, turn, 0, back)
    _put(points, at + apart, re_cos + im_sin, im_cos - re_sin, twiddles, turn, 1, back)
    _put(points, at + 2 * apart, re_even - re_odd, im_even - im_odd, twiddles, turn, 2, back)
    _put(points, at + 3 * apart, re_cos - im_sin, im_cos + re_sin, twiddles, turn, 3, back)


@helper
def _three(points: Samples, at: int, apart: int, twiddles: Samples, turn: int, back: bool) -> None:
    re0, im0 = _take(points, at, twiddles, turn, 0, back)
    re1, im1 = _take(points, at + apart, twiddles, turn, 1, back)
    re2, im2 = _take(points, at + 2 * apart, twiddles, turn, 2, back)
    re_cos = re0 - spread(0.5) * (re1 + re2)
    im_cos = im0 - spread(0.5) * (im1 + im2)
    re_sin = spread(SIN_THIRD) * (re1 - re2)
    im_sin = spread(SIN_THIRD) * (im1 - im2)
    _put(points, at, re0 + (re1 + re2), im0 + (im1 + im2), twiddles, turn, 0, back)
    _put(points, at + apart, re_cos + im_sin, im_cos - re_sin, twiddles, turn, 1, back)
    _put(points, at + 2 * apart, re_cos - im_sin, im_cos + re_sin, twiddles, turn, 2, back)


@helper
def _two(points: Samples, at: int) -> None:
    """It is only ever the last pass, which is its own way back."""
    for part in (at, at + WIDTH):
        first, second = load(points, part), load(points, part + POINT)
        store(points, part, first + second)
        store(points, part + POINT, first - second)


@helper
def _any(
    points: Samples, at: int, apart: int, twiddles: Samples, first: int, place: int, back: bool, taken: Samples
) -> None:
    radix = len(taken) // POINT
    turn = first + radix * place
    for source in range(radix):
        re, im = _take(points, at + source * apart, twiddles, turn, source, back)
        store(taken, source * POINT, re)
        store(taken, source * POINT + WIDTH, im)
    for target in range(radix):
        roots = first - radix * (radix - target)
        total_re = load(taken, 0)
        total_im = load(taken, WIDTH)
        for source in range(1, radix):
            re, im = turned(load(taken, source * POINT), load(taken, source * POINT + WIDTH), twiddles, roots + source)
            total_re = total_re + re
            total_im = total_im + im
        _put(points, at + target * apart, total_re, total_im, twiddles, turn, target, back)
