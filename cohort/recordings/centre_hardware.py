"""What each centre's EEGs were recorded with, and how large they are."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from operator import itemgetter
from typing import TYPE_CHECKING, Any

import numpy as np
from django.db.models import Count, QuerySet

from analysis.patient_table import Floats
from cohort.common.plain_rows import plain_rows
from cohort.recordings.models import FULL_MONTAGE, Epoch, Recording
from cohort.studies.access import Access

if TYPE_CHECKING:
    from analysis.eeg import recording as eeg

BIPOLAR = "bipolar"
REFERENCE_WORDS = {"Ref": "common", "Avg": "average"}


@dataclass(frozen=True)
class Hardware:
    """What a file states of most of its EEG channels. None is not stated, and a filter of 0 Hz is off."""

    rate_hz: float | None = None
    high_pass_hz: float | None = None
    low_pass_hz: float | None = None
    notch_hz: float | None = None
    reference: str | None = None

    @classmethod
    def of(cls, signal: "eeg.Recording") -> "Hardware":
        channels = [signal.channels[index] for index in signal.usable.values()]
        found = Counter(cls._of_channel(channel) for channel in channels)
        return found.most_common(1)[0][0] if found else cls()

    @classmethod
    def _of_channel(cls, channel: "eeg.Channel") -> "Hardware":
        filters = channel.filters
        is_pair = "-" in (channel.name or "")
        reference = channel.reference or (BIPOLAR if is_pair else None)
        return cls(channel.rate_hz, filters.high_pass_hz, filters.low_pass_hz, filters.notch_hz, reference)


def in_words(value: float | str | None) -> str:
    """One field of a `Hardware`."""
    if value is None:
        return "not stated"
    if isinstance(value, str):
        return REFERENCE_WORDS.get(value, value)
    return f"{value:g} Hz" if value else "off"


@dataclass
class CentreHardware:
    name: str
    recordings: Counter[Hardware] = field(default_factory=Counter)

    def counts(self, name: str) -> list[tuple[Any, int]]:
        """The values of one field of `Hardware`, each with its number of recordings, the commonest first."""
        found: Counter[Any] = Counter()
        for hardware, count in self.recordings.items():
            found[getattr(hardware, name)] += count
        return found.most_common()


@dataclass(frozen=True)
class CentreAmplitude:
    """Over a centre's patients, each of whom counts once, with the median of their recordings."""

    patients: int
    median_uv: float
    upper_quartile_uv: float


def _computed(access: Access) -> QuerySet[Recording]:
    return access.scope(Recording.objects.filter(state__in=Recording.ACCEPTED_STATES))


def hardware_by_centre(access: Access) -> list[CentreHardware]:
    recordings = _computed(access).filter(hardware__isnull=False)
    groups = recordings.values_list("patient__centre__name", "hardware").annotate(Count("pk")).order_by()
    centres: dict[str, CentreHardware] = {}
    for name, stated, count in groups:
        centre = centres.setdefault(name, CentreHardware(name))
        centre.recordings[Hardware(**stated)] += count
    return [centres[name] for name in sorted(centres)]


def amplitude_by_centre(access: Access) -> dict[str, CentreAmplitude]:
    recordings = _computed(access).filter(amplitude_uv__isnull=False)
    rows = plain_rows(recordings, "patient__centre", "patient", "amplitude_uv")
    centres, patients, amplitudes_uv = np.array(rows, dtype=float).reshape(-1, 3).T
    found = {}
    for key, name in sorted(access.centres.values_list("pk", "name"), key=itemgetter(1)):
        if (here := centres == key).any():
            of_patients = _median_of_each(patients[here], amplitudes_uv[here])
            middle, upper = np.percentile(of_patients, [50, 75]).tolist()
            found[name] = CentreAmplitude(len(of_patients), middle, upper)
    return found


def _median_of_each(owners: Floats, values: Floats) -> Floats:
    order = np.lexsort([values, owners])
    _, starts, counts = np.unique(owners[order], return_index=True, return_counts=True)
    ascending = values[order]
    return np.asarray(ascending[starts + (counts - 1) // 2] + ascending[starts + counts // 2]) / 2


def reduced_montages(access: Access, screening_key: str) -> dict[str, dict[str, int]]:
    """{electrodes: {centre: patients}}, of the current epochs that lack part of the 10-20 system."""
    epochs = current_epochs(access, screening_key).exclude(montage=FULL_MONTAGE)
    groups = epochs.values_list("montage", "recording__patient__centre__name")
    counted = groups.annotate(Count("recording__patient", distinct=True)).order_by("montage")
    found: dict[str, dict[str, int]] = defaultdict(dict)
    for montage, centre, patients in counted:
        found[montage][centre] = patients
    return dict(found)


def current_epochs(access: Access, screening_key: str) -> QuerySet[Epoch]:
    return access.scope(Epoch.objects.filter(study=access.study, stale=False, method=screening_key, reason=""))
