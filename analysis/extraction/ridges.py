"""The compiled loops of the link measures: a sliding DFT, and runs of shared ridge bits."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas

from analysis.compiled import borrowing, compiled, helper
from analysis.compiled.lane_maths import if_greater
from analysis.compiled.lanes import WIDTH, aligned_zeros, exceeds, load, share_bits, spread, store
from analysis.eeg.recording import Samples
from analysis.eeg.screening.rules import RATE_HZ

Ridges = NDArray[np.uint64]

# The recurrences remember rounding errors of about 1e-13 of the largest sample. Nothing this faint is a ridge.
FAINTEST = 1e-9
# Frames whose spectra stay in the processor's first cache until their ridges are picked.
BLOCK = 16
# Frames of every row that stay in its second cache while all pairs are compared.
PIECE = 1984
# With a neighbour on each side, they fill a word.
MOST_AT_ONCE = 62
ONE = np.uint64(1)


def find_ridges(samples: Samples, bins: range, grid_hz: float, window: int) -> Ridges:
    """By row and frame; bit b is set where bin `bins[b]` exceeds both its neighbours."""
    if len(bins) > MOST_AT_ONCE:
        lower = find_ridges(samples, bins[:MOST_AT_ONCE], grid_hz, window)
        return lower | find_ridges(samples, bins[MOST_AT_ONCE:], grid_hz, window) << np.uint64(MOST_AT_ONCE)
    padded = -(-(len(bins) + 2) // WIDTH) * WIDTH
    radians = 2 * np.pi * grid_hz / RATE_HZ * (bins.start - 1 + np.arange(padded, dtype=float))
    waves = _waves(radians, window)
    stiffness = 4 * np.sin(np.pi / window) ** 2
    length = samples.shape[1]
    # Whole blocks, and one more in which the last one's bins are compared.
    rises = np.empty((length // BLOCK + 2) * BLOCK, np.uint64)
    in_silence = np.zeros(window + len(rises))
    power = aligned_zeros(2 * BLOCK * padded + WIDTH)
    ridges = np.empty((len(samples), length - window + 1), np.uint64)
    for signal, out in zip(samples, ridges, strict=True):
        in_silence[window : window + length] = signal
        floor = (FAINTEST * window * abs(signal[blas.idamax(signal)])) ** 2
        _slide(in_silence, window, waves, stiffness, aligned_zeros(6 * padded), floor, power, rises)
        _mark_tops(rises[BLOCK + window :], np.uint64(2 ** len(bins) - 1), out)
    return ridges


def _waves(radians: Samples, window: int) -> Samples:
    """For WIDTH bins at a time and each step of a block, and one more: the four factors that `_slide` names."""
    steps = np.arange(BLOCK + 1)[:, None]
    by_group = radians.reshape(-1, 1, WIDTH)
    entering = np.exp(-1j * by_group * steps)
    leaving = np.exp(-1j * by_group * (steps - window))
    factors = np.stack([entering.real, entering.imag, leaving.real, leaving.imag], axis=2)
    waves = aligned_zeros(factors.size)
    waves[:] = factors.ravel()
    return waves


@helper
def _store_turned(state: Samples, at: int, re: Any, im: Any, cos: Any, sin: Any) -> None:
    store(state, at, re * cos + im * sin)
    store(state, at + WIDTH, im * cos - re * sin)


@borrowing
def _slide(
    signal: Samples,
    window: int,
    waves: Samples,
    stiffness: float,
    state: Samples,
    floor: float,
    power: Samples,
    rises: Ridges,
) -> None:
    """The Hann-windowed DFT of every frame, for WIDTH bins at a time. `signal` starts with a window of zeros.

    The plain windowed sum takes one sample in and one out. A Hann is a raised cosine, so the tapered sum follows the
    plain one as a weight on a spring follows its support, with a period of one window. Phases count from the start of
    each block, which keeps their table short.

    A block's bins are compared while the next is summed, since the two need different parts of the processor. So
    `rises` comes a block and a frame late: bit b says whether bin b + 1 exceeds bin b. `power` is room for two blocks.
    """
    size = len(state) // 6
    faintest = spread(floor)
    spring = spread(stiffness)
    for first in range(0, len(rises), BLOCK):
        filling = first // BLOCK % 2 * BLOCK * size
        filled = BLOCK * size - filling
        rises[first : first + BLOCK] = 0
        for low in range(size - WIDTH, -1, -WIDTH):
            own = 6 * low
            plain_re, plain_im = load(state, own), load(state, own + WIDTH)
            speed_re, speed_im = load(state, own + 2 * WIDTH), load(state, own + 3 * WIDTH)
            re, im = load(state, own + 4 * WIDTH), load(state, own + 5 * WIDTH)
            wave = 4 * low * (BLOCK + 1)
            for t in range(BLOCK):
                old = spread(signal[np.uint64(first + t)])
                new = spread(signal[np.uint64(first + t + window)])
                # Of the frame before, so that it need not wait for the steps below.
                squared = re * re + im * im
                plain_re = plain_re + new * load(waves, wave) - old * load(waves, wave + 2 * WIDTH)
                plain_im = plain_im + new * load(waves, wave + WIDTH) - old * load(waves, wave + 3 * WIDTH)
                speed_re, speed_im = speed_re + plain_re - re, speed_im + plain_im - im
                re, im = re + spring * speed_re, im + spring * speed_im
                speed_re, speed_im = speed_re + plain_re, speed_im + plain_im
                store(power, filling + t * size + low, if_greater(squared, faintest, squared, faintest))
                at, frame = filled + t * size + low, np.uint64(first + t)
                rises[frame] = rises[frame] << np.uint64(WIDTH) | exceeds(load(power, at + 1), load(power, at))
                wave += 4 * WIDTH
            cos, sin = load(waves, wave), load(waves, wave + WIDTH)
            _store_turned(state, own, plain_re, plain_im, cos, sin)
            _store_turned(state, own + 2 * WIDTH, speed_re, speed_im, cos, sin)
            _store_turned(state, own + 4 * WIDTH, re, im, cos, sin)


@compiled
def _mark_tops(rises: Ridges, wanted: np.uint64, out: Ridges) -> None:
    for frame in range(len(out)):
        out[frame] = rises[frame] & ~(rises[frame] >> ONE) & wanted


def count_links(ridges: Ridges, shortest: int) -> tuple[Samples, Samples]:
    """For each pair of rows, the number of links and the frames in them."""
    rows, frames = ridges.shape
    counts, lengths = np.zeros((2, rows, rows))
    before = np.zeros((rows, rows, 2), np.uint64)
    piece = aligned_zeros(rows * PIECE).view(np.uint64).reshape(rows, PIECE)
    for first in range(0, frames, PIECE):
        taken = min(PIECE, frames - first)
        piece[:, :taken] = ridges[:, first : first + taken]
        piece[:, taken:] = 0
        _count_runs(piece.reshape(-1), shortest, before, counts, lengths)
    return counts + counts.T, lengths + lengths.T


@compiled
def _count_runs(piece: Ridges, shortest: int, before: Ridges, counts: Samples, lengths: Samples) -> None:
    """Whether a pair shares a ridge is one bit a frame, so runs are found 64 frames at a time.

    `before` carries each pair's last two words on to the next piece.
    """
    for i in range(len(counts)):
        for j in range(i):
            shared_before = before[i, j, 0]
            held_before = before[i, j, 1]
            begun = 0
            held_frames = 0
            for first in range(0, PIECE, 64):
                shared = share_bits(piece, i * PIECE + first, j * PIECE + first)
                # The frames at which the run has lasted long enough, and the first such of each run.
                held = shared
                for back in range(1, shortest):
                    held &= shared << np.uint64(back) | shared_before >> np.uint64(64 - back)
                begun += _ones(held & ~(held << ONE | held_before >> np.uint64(63)))
                held_frames += _ones(held)
                shared_before = shared
                held_before = held
            before[i, j, 0] = shared_before
            before[i, j, 1] = held_before
            counts[i, j] += begun
            lengths[i, j] += held_frames + begun * (shortest - 1)


@helper
def _ones(bits: np.uint64) -> int:
    """LLVM turns this loop into the processor's own count."""
    count = 0
    while bits:
        bits &= bits - ONE
        count += 1
    return count
