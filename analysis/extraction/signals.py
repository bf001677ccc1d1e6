"""An epoch's derivations, with the filtered copies and spectra that the sets share."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from analysis.eeg import dsp
from analysis.eeg.derivations import Montage
from analysis.eeg.recording import Samples
from analysis.eeg.screening.epochs import Epoch
from analysis.eeg.screening.rules import SEGMENT
from analysis.errors import UnavailableError

# Far under any converter's step, far over the residue that rounding leaves of a constant.
SILENT_UV = 1e-7
# Spectra reach at least this far, so that one FFT serves all the default bands.
USUAL_HIGH_HZ = 40
BROAD_HZ = (0.5, 30.0)
FEW_ROWS = 4


class Traces:
    """Named rows of whole segments. Filters work on each stretch alone."""

    def __init__(
        self, names: Sequence[str], samples: Samples, stretches: Sequence[slice], live: NDArray[np.bool_] | None = None
    ) -> None:
        self.names = list(names)
        self.samples = samples
        self.stretches = stretches
        # By row and segment: whether the unfiltered signal varies. If not, ratios are 0/0, whatever rounding says.
        self.live = dsp.varies(self.segments, SILENT_UV) if live is None else live
        self._broad: Traces | None = None
        self._spectra: dsp.Spectra | None = None

    @property
    def segments(self) -> Samples:
        return self.samples.reshape(len(self.samples), -1, SEGMENT)

    def each_stretch(self, transform: Callable[[Samples], Samples]) -> Samples:
        parts = [transform(self.samples[:, stretch]) for stretch in self.stretches]
        return parts[0] if len(parts) == 1 else np.hstack(parts)

    def band_pass(self, low_hz: float, high_hz: float) -> "Traces":
        """Only the broad band, which every set uses, is kept: a copy for each band would hold 100 MB."""
        if (low_hz, high_hz) == BROAD_HZ and self._broad:
            return self._broad
        samples = self.each_stretch(lambda stretch: dsp.band_pass(stretch, low_hz, high_hz))
        filtered = Traces(self.names, samples, self.stretches, self.live)
        if (low_hz, high_hz) == BROAD_HZ:
            self._broad = filtered
        return filtered

    def spectra(self, high_hz: float) -> dsp.Spectra:
        """Of Welch's 2 s windows, from 0 Hz to at least this frequency: (row, segment, window, bin)."""
        wanted = dsp.bins(0, max(high_hz, USUAL_HIGH_HZ))
        if self._spectra is None or self._spectra.shape[-1] < wanted.stop:
            self._spectra = dsp.short_spectra(self.segments, dsp.WELCH, wanted)
            self._spectra[~self.live] = 0
            self._bin_power = dsp.bin_power(self._spectra, dsp.WELCH)
        return self._spectra

    def bin_power(self, low_hz: float, high_hz: float) -> Samples:
        """In µV², by row, segment and bin."""
        self.spectra(high_hz)
        return self._bin_power[..., dsp.bins(low_hz, high_hz)]

    def power(self, low_hz: float, high_hz: float) -> Samples:
        return self.bin_power(low_hz, high_hz).sum(axis=-1)

    @cached_property
    def sd(self) -> Samples:
        """By row and segment, with ddof 1."""
        return dsp.standard_deviations(self.segments)


class Signals:
    """Each derivation raises UnavailableError, with the reason, if it does not follow from the kept channels."""

    def __init__(self, epoch: Epoch) -> None:
        self.epoch = epoch
        # What one set has computed and another needs too.
        self.shared: dict[Hashable, Any] = {}
        self._montage = Montage(epoch.kept)

    def require_band(self, high_hz: float) -> None:
        rate_hz = min(self.epoch.rates_hz)
        if high_hz > rate_hz / 2 + 1e-6:
            raise UnavailableError(f"needs frequencies up to {high_hz:g} Hz, but the EEG was sampled at {rate_hz:g} Hz")

    @cached_property
    def average(self) -> Traces:
        return self._derive(self.epoch.electrodes.average(self._montage))

    @property
    def common_mode(self) -> Traces:
        """The mean of the electrodes against the recorded reference: what `average` took away."""
        weights = self._montage.against(self._montage.reference)
        if list(weights) != self.average.names:
            raise UnavailableError("needs the recorded reference, and the recording is bipolar")
        return self._derive({"mean": np.mean(list(weights.values()), axis=0)})

    @cached_property
    def banana(self) -> Traces:
        return self._derive(self.epoch.electrodes.banana(self._montage, self.epoch.dropped))

    def pairs(self, *pairs: tuple[str, str]) -> Traces:
        weights = {}
        for plus, minus in pairs:
            row = self._montage.pair(plus, minus)
            if row is None:
                raise UnavailableError(f"needs {plus}-{minus}, {self._why_not(plus, minus)}")
            weights[f"{plus}-{minus}"] = row
        return self._derive(weights)

    @cached_property
    def overview(self) -> Traces:
        """The average if there is one, else the channels as recorded."""
        try:
            return self.average
        except UnavailableError:
            return Traces(self.epoch.kept, self.epoch.samples, self.epoch.stretches)

    @cached_property
    def amplitude_uv(self) -> float:
        """`amplitude_sd` at its default band."""
        return float(self.overview.band_pass(*BROAD_HZ).sd.mean())

    @cached_property
    def least_amplitude_uv(self) -> float:
        """`amplitude_uv` if all but a few rows were flat. That mostly settles whether it is over a floor."""
        whole = self.overview
        few = Traces(whole.names[:FEW_ROWS], whole.samples[:FEW_ROWS], whole.stretches)
        return float(few.band_pass(*BROAD_HZ).sd.sum() / whole.live.size)

    def _why_not(self, *electrodes: str) -> str:
        for electrode in electrodes:
            if electrode in self.epoch.dropped:
                return f"but {electrode} is not used: {self.epoch.dropped[electrode]}"
        return "which does not follow from the kept channels"

    def _derive(self, weights: Mapping[str, Samples]) -> Traces:
        samples = dsp.combine(np.array(list(weights.values())), self.epoch.samples)
        traces = Traces(list(weights), samples, self.epoch.stretches)
        for stretch in traces.stretches:
            silent = ~traces.live[:, stretch.start // SEGMENT : stretch.stop // SEGMENT].any(axis=1)
            samples[silent, stretch] = 0
        return traces
