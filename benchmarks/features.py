"""The sets of the five papers on one 5-minute epoch of 19 electrodes, against the plain reference, on one core.

    python -m benchmarks.features [--pattern NAME]
    python -m benchmarks.features FILE...

Both sides start from the same samples at 250 Hz, and their values are compared. Times are CPU seconds, with the
compiled code already cached. The two sides take turns, so that both meet the same changes in the machine's speed.
Each time is the median of several runs, but for the plain links, which take a minute: they run once, a band at a time.
It also says how much of our time goes to the filters and FFTs that the definitions demand, and what SciPy takes for
those alone.

Given EDF files of the 19 electrodes, it prints each set's largest relative difference instead. Each side then reads
and resamples the file by itself, and takes it whole as one clean epoch.
"""

import argparse
import statistics
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal
from threadpoolctl import threadpool_limits

from analysis import open_eeg
from analysis.eeg import dsp
from analysis.eeg.screening.epochs import Epoch, whole_recording
from analysis.eeg.screening.rules import RATE_HZ
from analysis.extraction import ridges
from analysis.extraction.compute import compute
from analysis.features import links
from analysis.simulation.eeg import simulate
from analysis.simulation.recipe import PATTERNS, Recipe
from tests.reference.common import as_one_stretch, read_edf
from tests.reference.features import SETS

RUNS = 9
PAPERS = ("field", "coupling", "synchrony", "links", "background")


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def median_time(work: Callable[[], Any], runs: int = RUNS) -> float:
    return statistics.median(timed(work)[0] for _ in range(runs))


def differences(epoch: Epoch, plain: dict[str, dict[str, float]]) -> dict[str, float]:
    """For each set, the largest relative difference of any value."""
    largest = {}
    for name, result in compute(epoch, PAPERS).items():
        ours = result.values | result.per_electrode
        if set(plain[name]) != set(ours):
            raise SystemExit(f"Only one side has {sorted(set(plain[name]) ^ set(ours))}.")
        largest[name] = max(abs(ours[key] - value) / (abs(value) or 1) for key, value in plain[name].items())
    return largest


def take_turns(epoch: Epoch) -> tuple[dict[str, float], dict[str, float], dict[str, dict[str, float]]]:
    """By set: the reference's time, ours, and the reference's values."""
    stretches = [dict(zip(epoch.kept, epoch.samples, strict=True))]
    plain_runs, our_runs = defaultdict(list), defaultdict(list)
    values: dict[str, dict[str, float]] = defaultdict(dict)
    compute(epoch, PAPERS)
    for band in links.BANDS:
        for name in PAPERS:
            seconds, found = timed(partial(SETS[name], stretches, *([[band]] if name == "links" else [])))
            plain_runs[name].append(seconds)
            values[name] |= found
            our_runs[name].append(median_time(partial(compute, epoch, [name]), 3))
            our_runs["all"].append(timed(partial(compute, epoch, PAPERS))[0])
    plain_s = {name: sum(runs) if name == "links" else statistics.median(runs) for name, runs in plain_runs.items()}
    ours_s = {name: statistics.median(runs) for name, runs in our_runs.items()}
    return plain_s | {"all": sum(plain_s.values())}, ours_s, values


def _scipy_filter(rows: Any, low_hz: float, high_hz: float, order: int = 4) -> Any:
    return signal.sosfiltfilt(signal.butter(order, [low_hz, high_hz], "bandpass", fs=RATE_HZ, output="sos"), rows)


def _scipy_spectra(samples: Any, length: int, _wanted: slice) -> Any:
    return fft.rfft(sliding_window_view(samples, length, axis=-1)[..., :: length // 2, :])


BY_SCIPY: dict[str, Callable[..., Any]] = {
    "band_pass": _scipy_filter,
    "analytic": lambda *arguments: signal.hilbert(_scipy_filter(*arguments)),
    "short_spectra": _scipy_spectra,
}


def transforms_alone(epoch: Epoch) -> tuple[float, float]:
    """Each call that an epoch makes is noted and then repeated: by our code, and by SciPy where it has the like."""
    watched = [(dsp, name) for name in BY_SCIPY] + [(ridges, "find_ridges")]
    with ExitStack() as stack:
        spies = [stack.enter_context(patch.object(home, name, wraps=getattr(home, name))) for home, name in watched]
        compute(epoch, PAPERS)
    ours_s = scipy_s = 0.0
    for (home, name), spy in zip(watched, spies, strict=True):
        for call in spy.call_args_list:
            ours_s += median_time(partial(getattr(home, name), *call.args, **call.kwargs), 3)
            if name in BY_SCIPY:
                scipy_s += median_time(partial(BY_SCIPY[name], *call.args, **call.kwargs), 3)
    return ours_s, scipy_s


def report_speed(recipe: Recipe) -> None:
    recording = simulate(recipe)
    epoch = whole_recording(recording)
    plain_times, times, values = take_turns(epoch)
    largest = differences(epoch, values)
    largest["all"] = max(largest.values())
    print(f"{'set':12}{'plain s':>9}{'ours s':>9}{'times':>8}{'difference':>12}")
    for name, plain_s in plain_times.items():
        print(f"{name:12}{plain_s:9.2f}{times[name]:9.3f}{plain_s / times[name]:8.0f}{largest[name]:12.1e}")
    ours_s, scipy_s = transforms_alone(epoch)
    print(f"Its filters and FFTs alone: {ours_s:.3f} s, so the whole takes {times['all'] / ours_s:.1f} times as long.")
    print(f"SciPy takes {scipy_s:.3f} s for them, even without the links' sliding DFT.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--pattern", choices=PATTERNS, default="continuous", help="of the simulated epoch")
    options = parser.parse_args()
    with threadpool_limits(1):
        for path in options.files:
            stretches = as_one_stretch(read_edf(path))
            largest = differences(whole_recording(open_eeg(path)), {name: SETS[name](stretches) for name in PAPERS})
            print(path.name, *(f"{name} {difference:.1e}" for name, difference in largest.items()), flush=True)
        if not options.files:
            report_speed(Recipe(options.pattern, duration_s=300))


if __name__ == "__main__":
    main()
