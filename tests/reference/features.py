"""Each feature as its definition reads, with a library call wherever there is one, at the default settings."""

from collections import Counter
from itertools import combinations, groupby, pairwise

import mne
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal, stats

from tests.reference.common import FS, averaged, bandpass, in_band, matrices, pieces, power, with_electrodes


def gfs(points):
    d = np.column_stack([points.real, points.imag])
    small, large = np.linalg.eigvalsh(d.T @ d)
    return (large - small) / (large + small)


def field(stretches):
    names, average = list(stretches[0]), averaged(stretches)
    taper, frequencies = signal.get_window("hann", 2 * FS), fft.rfftfreq(2 * FS, 1 / FS)
    centred, uncentred = (
        [fft.rfft((w - w.mean(axis=1, keepdims=True)) * taper) for w in pieces(arrays, 2)]
        for arrays in (average, matrices(stretches))
    )
    total = np.array([power(x, 0.5, 40) for x in pieces(average)])
    out = {}
    for band, (low, high) in {"delta": (0.5, 4), "theta": (4, 8), "alpha": (8, 12), "beta": (12, 40)}.items():
        absolute = np.array([power(x, low, high) for x in pieces(average)])
        out |= with_electrodes(f"power_{band}", names, absolute.mean(axis=0))
        out |= with_electrodes(f"relative_power_{band}", names, (absolute / total).mean(axis=0))
        bins = np.flatnonzero(in_band(frequencies, low, high))
        forms = {"gfs": centred, "gfs_uncentred": uncentred, "gfs_ensemble": [np.mean(centred, axis=0)]}
        for form, windows in forms.items():
            out[f"{form}_{band}"] = np.mean([gfs(window[:, k]) for window in windows for k in bins])
        phases = pieces([np.angle(signal.hilbert(bandpass(x, low, high))) for x in average])
        out[f"phase_coherence_{band}"] = np.mean(
            [abs(np.mean(np.exp(1j * (a - b)))) for segment in phases for a, b in combinations(segment, 2)]
        )
    f, density = signal.periodogram(np.array(pieces(average)), FS, "hann")
    noise = in_band(f, 35, 100) & ~in_band(f, 48, 52) & ~in_band(f, 58, 62)
    out["snr_db"] = 10 * np.log10(density[..., in_band(f, 0.15, 35)].sum() / density[..., noise].sum())
    return out


def entropy(*series):
    return stats.entropy(list(Counter(zip(*series, strict=True)).values()))


def transfer_entropy(x, y):
    future, x, y = y[6:], x[:-6], y[:-6]
    return (entropy(x, y) - entropy(future, x, y) + entropy(future, y) - entropy(y)) / (entropy(future, y) - entropy(y))


def coupling(stretches):
    out = {}
    for axis, (a, b, c, d) in {"lr": ("F3", "P3", "F4", "P4"), "ap": ("F3", "F4", "P3", "P4")}.items():
        raw = [np.array([s[a] - s[b], s[c] - s[d]]) for s in stretches]
        rows = []
        for unfiltered, (x, y) in zip(pieces(raw), pieces([bandpass(r, 0.5, 20) for r in raw]), strict=True):
            p, q = power(unfiltered, 0.5, 4) / power(unfiltered, 0.5, 20)
            bx, by = (np.digitize(v, v.mean() + v.std() * np.arange(-2, 3)).tolist() for v in (x, y))
            forward, backward = transfer_entropy(bx, by), transfer_entropy(by, bx)
            rdp, te = (p - q) / (p + q), (forward - backward) / (forward + backward)
            mi = (entropy(bx) + entropy(by) - entropy(bx, by)) / entropy(bx, by)
            cc = abs(np.corrcoef(x, y)[0, 1])
            rows.append([abs(rdp), cc, mi, abs(te)] if axis == "lr" else [rdp, cc, mi, te])
        out |= {f"{name}_{axis}": v for name, v in zip(("rdp", "cc", "mi", "te"), np.mean(rows, axis=0), strict=True)}
    return out


def current_source_density(x, names):
    modern = [{"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}.get(name, name) for name in names]
    raw = mne.io.RawArray(x, mne.create_info(modern, FS, "eeg"), verbose="error")
    raw.set_montage("spherical_1005", verbose="error")
    positions = np.array([channel["loc"][:3] for channel in raw.info["chs"]])
    radii = np.linalg.norm(positions, axis=1)
    density = mne.preprocessing.compute_current_source_density(raw, sphere=(0, 0, 0, radii.mean()), verbose="error")
    return density.get_data(), positions / radii[:, None]


def synchrony(stretches):
    names = list(stretches[0])
    n = len(names)
    sources, units = zip(*(current_source_density(bandpass(x, 1, 70), names) for x in matrices(stretches)), strict=True)
    arc = np.arccos(np.clip(units[0] @ units[0].T, -1, 1))
    out = {}
    for f in (3, 15):
        taps = signal.firwin(101, [f - 2, f + 2], pass_zero=False, fs=FS)
        segments = pieces([np.angle(signal.hilbert(signal.filtfilt(taps, 1, x))) for x in sources])
        r, tv, sc = np.zeros((3, 4, n))
        for i in range(4):
            phase = segments[int((i + 0.5) * len(segments) / 4)]
            index = {}
            for j, m in combinations(range(n), 2):
                windows = sliding_window_view(np.exp(1j * (phase[j] - phase[m])), FS)[::12]
                index[j, m] = index[m, j] = np.abs(windows.mean(axis=1))
            for j in range(n):
                others = [m for m in range(n) if m != j]
                r[i, j] = np.mean([index[j, m] for m in others])
                tv[i, j] = np.mean([np.diff(index[j, m]) ** 2 for m in others])
                for m in others:
                    rest = [k for k in others if k != m]
                    estimate = np.average([index[j, k] for k in rest], axis=0, weights=1 / arc[m, rest] ** 2)
                    sc[i, j] += np.mean(np.abs(index[j, m] - estimate)) / len(others)
        for name, values in {"r": r, "tv": tv, "sc": sc}.items():
            out |= with_electrodes(f"{name}_{f}hz", names, values.mean(axis=0))
    return out


def ridges(x, low, high):
    """By frame and in-band bin. Frames are transformed a hundred at a time, to stay in the cache."""
    bins = np.flatnonzero(in_band(fft.rfftfreq(10 * FS, 1 / FS), low, high))
    frames, taper = sliding_window_view(x, 450), signal.get_window("hann", 450)
    size = np.vstack(
        [
            np.abs(fft.rfft(frames[start : start + 100] * taper, 10 * FS)[:, bins[0] - 1 : bins[-1] + 2])
            for start in range(0, len(frames), 100)
        ]
    )
    return (size[:, 1:-1] > size[:, :-2]) & (size[:, 1:-1] > size[:, 2:])


def links(stretches, bands=("delta", "theta", "alpha")):
    names = list(stretches[0])
    out = {}
    for band in bands:
        low, high = {"delta": (1, 4), "theta": (4, 8), "alpha": (8, 13)}[band]
        lengths, seconds = {pair: [] for pair in combinations(names, 2)}, 0
        for x in averaged(stretches):
            found = {name: ridges(row, low, high) for name, row in zip(names, bandpass(x, low, high), strict=True)}
            seconds += len(found[names[0]]) / FS
            for a, b in lengths:
                steps = np.diff(np.concatenate([[0], (found[a] & found[b]).any(axis=1), [0]]))
                runs = np.flatnonzero(steps == -1) - np.flatnonzero(steps == 1)
                lengths[a, b].extend(runs[runs >= 4].tolist())
        rates = {pair: len(runs) / seconds for pair, runs in lengths.items()}
        durations = {pair: np.mean(runs) * 1000 / FS for pair, runs in lengths.items() if runs}
        for name, by_pair in {f"lr_{band}": rates, f"ld_{band}": durations}.items():
            out[name] = np.mean(list(by_pair.values()))
            out |= {f"{name}.{e}": np.mean([v for pair, v in by_pair.items() if e in pair]) for e in names}
    return out


def best_correlation(a, b):
    shifted = [(a[lag:], b[: len(b) - lag]) for lag in range(26)] + [(a[:-lag], b[lag:]) for lag in range(1, 26)]
    return max(np.corrcoef(p, q)[0, 1] for p, q in shifted)


def suppression_measures(parts):
    inside, outside, bursts = [], [], []
    for x in parts:
        quiet = []
        for low, run in groupby((np.abs(x) <= 5).tolist()):
            length = len(list(run))
            quiet += [low and length >= FS / 2] * length
        start = 0
        for suppressed, run in groupby(quiet):
            stop = start + len(list(run))
            (inside if suppressed else outside).extend(x[start:stop].tolist())
            if not suppressed and start > 0 and stop - start >= FS / 2:
                bursts.append(x[start : start + FS // 2])
            start = stop
    continuity = len(outside) / (len(inside) + len(outside))
    ratio = np.std(outside) / np.std(inside) if 0.01 <= continuity <= 0.99 else 1
    if len(bursts) < 3:
        return continuity, ratio, None
    return continuity, ratio, np.mean([best_correlation(a, b) for a, b in combinations(bursts[:50], 2)])


def regularity(parts):
    q = np.concatenate([np.convolve(x**2, np.ones(FS // 2) / (FS // 2), "valid") for x in parts])
    q, i = np.sort(q)[::-1], np.arange(1, len(q) + 1)
    return np.sqrt(np.sum(i**2 * q) / (len(q) ** 2 / 3 * np.sum(q)))


def background(stretches):
    filtered = [bandpass(x, 0.5, 30) for x in averaged(stretches)]
    segments = np.array(pieces(filtered))
    coherences = []
    for j, m in combinations(range(segments.shape[1]), 2):
        f, coherence = signal.coherence(segments[:, j], segments[:, m], FS, "hann", nperseg=4 * FS)
        coherences.append(coherence[:, in_band(f, 1, 4)])
    histograms = [np.histogram(np.clip(x, -200, 200), np.arange(-200, 201))[0] for s in segments for x in s]
    chains = ("Fp1 F7 T3 T5 O1", "Fp2 F8 T4 T6 O2", "Fp1 F3 C3 P3 O1", "Fp2 F4 C4 P4 O2", "Fz Cz Pz")
    pairs = [(a, b) for chain in chains for a, b in pairwise(chain.split()) if {a, b} <= set(stretches[0])]
    continuity, ratio, correlation = zip(
        *(suppression_measures([bandpass(s[a] - s[b], 0.5, 30) for s in stretches]) for a, b in pairs), strict=True
    )
    correlation = [value for value in correlation if value is not None]
    return {
        "amplitude_sd": np.mean(segments.std(axis=2, ddof=1)),
        "alpha_delta_ratio": np.mean(power(segments, 8, 13) / power(segments, 1, 4)),
        "shannon_entropy": np.mean([stats.entropy(counts, base=2) for counts in histograms]),
        "delta_coherence": np.mean(coherences),
        "regularity": np.mean([regularity([x[j] for x in filtered]) for j in range(segments.shape[1])]),
        "continuity": np.mean(continuity),
        "burst_amplitude_ratio": np.mean(ratio),
    } | ({"burst_correlation": np.mean(correlation)} if correlation else {})


def reactivity(x, onset_s):
    """One trial's ratio; `x` is the whole recording, by electrode."""
    onset = round(onset_s * FS)
    start = max(0, onset - 40 * FS)
    clip = x[:, start : onset + 40 * FS]
    clip, onset = bandpass(clip - clip.mean(axis=0), 0.5, 30), onset - start
    before = power(clip[:, onset - 30 * FS : onset], 0.5, 30, nfft=4 * FS).mean()
    after = power(clip[:, onset : onset + 30 * FS], 0.5, 30, nfft=4 * FS).mean()
    return abs(after - before) / before


SETS = {"field": field, "coupling": coupling, "synchrony": synchrony, "links": links, "background": background}
