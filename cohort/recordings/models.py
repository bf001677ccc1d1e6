import uuid
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, ClassVar

from django.conf import settings
from django.db import models
from django.utils import timezone

from cohort.patients.models import Patient
from cohort.studies.models import Study

if TYPE_CHECKING:
    from analysis.eeg import recording as eeg

FULL_MONTAGE = "10-20"


def start_hours_of(stated_hours: float | None, started_at: datetime | None, onset_at: datetime | None) -> float | None:
    if stated_hours is not None or started_at is None or onset_at is None:
        return stated_hours
    # Subtracting two datetimes of one zone would ignore a clock change between them.
    return (started_at.timestamp() - onset_at.timestamp()) / 3600


class FeatureSettings(models.Model):
    """What a study changed from the defaults."""

    study = models.OneToOneField(Study, models.CASCADE, related_name="+")
    values = models.JSONField(default=dict, help_text="{group: {setting: value}}")
    vocabulary = models.JSONField(null=True, help_text="Which annotations are stimuli; null for the default.")
    keeps_earlier = models.BooleanField(
        default=False, help_text="Settings added since the study began stay at their earlier values until adopted."
    )

    def __str__(self) -> str:
        return f"Feature settings of {self.study}"


class Method(models.Model):
    """Exactly how values were computed. Values are comparable only if they share one."""

    key = models.CharField(max_length=32, primary_key=True)
    name = models.CharField(max_length=40, help_text='A feature set, or "screening".')
    version = models.PositiveSmallIntegerField()
    settings = models.JSONField()
    screening = models.JSONField(null=True, help_text="For a feature set: {version, settings} of the screening.")

    def __str__(self) -> str:
        return f"{self.name} {self.version}"


class Recording(models.Model):
    STUDY_PATH: ClassVar = "patient__study"
    CENTRE_PATH: ClassVar = "patient__centre"

    class State(models.TextChoices):
        INSPECTING = "inspecting", "Reading the file"
        WAITING = "waiting", "Needs an answer"
        PROCESSING = "processing", "Computing"
        READY = "ready", "Ready"
        FAILED = "failed", "Failed"
        WITHDRAWN = "withdrawn", "Withdrawn"

    IN_PROGRESS: ClassVar = (State.INSPECTING, State.PROCESSING)
    ACCEPTED_STATES: ClassVar = (State.PROCESSING, State.READY, State.FAILED)

    uid = models.UUIDField(default=uuid.uuid4, unique=True)
    patient = models.ForeignKey(Patient, models.CASCADE, related_name="recordings")
    state = models.CharField(max_length=12, choices=State, default=State.INSPECTING)
    reason = models.TextField(blank=True)
    created_at = models.DateTimeField(default=timezone.now)

    original_name = models.CharField(max_length=255)  # may identify the patient
    main_file = models.CharField(max_length=100, blank=True, help_text="Its generated name, inside `folder`.")
    sha256 = models.CharField(max_length=64, blank=True)
    size_bytes = models.BigIntegerField(default=0)

    format = models.CharField(max_length=40, blank=True)
    spans = models.JSONField(default=list)
    channels = models.JSONField(default=list, help_text="[{label, name, rate_hz, calibrated}]")
    events = models.JSONField(default=list, help_text="[{onset_s, text}], raw: they may identify the patient.")
    findings = models.JSONField(default=list)
    answers = models.JSONField(default=dict, help_text="{units, channels}")
    index = models.JSONField(default=dict)

    started_at = models.DateTimeField(null=True, help_text="When the first sample was taken.")
    stated_hours = models.FloatField(null=True, help_text="The same in hours after onset, if given as such; it wins.")
    # Answers "is anything here stale?" without visiting every epoch. Null until computing has started.
    computed_with = models.CharField(max_length=32, null=True)  # noqa: DJ001
    feature_sets = models.CharField(
        max_length=400, blank=True, db_index=True, help_text="The hourly sets that it was computed with, by commas."
    )
    hardware = models.JSONField(null=True, help_text="The fields of a `Hardware`; null until an hour is computed.")
    amplitude_uv = models.FloatField(null=True, help_text="The median of its epochs' amplitudes.")

    class Meta:
        # A cohort's pages read these of every recording, and the rows are long with their channels and events.
        indexes = [
            models.Index(fields=["state", "patient", "computed_with", "amplitude_uv"], name="recordings_by_state")
        ]

    def __str__(self) -> str:
        return str(self.uid)

    @property
    def subject(self) -> str:
        """What its jobs are filed under."""
        return f"recording:{self.pk}"

    @property
    def folder(self) -> Path:
        return settings.DATA_DIR / "recordings" / self.uid.hex

    @property
    def start_hours(self) -> float | None:
        """Hours from the onset to the first sample, if known."""
        if self.stated_hours is not None or self.started_at is None:
            return self.stated_hours  # without fetching the patient
        return start_hours_of(None, self.started_at, self.patient.onset_at)

    def order_in_time(self) -> tuple[bool, float, int]:
        """A sort key. Recordings of unknown time come last."""
        return self.start_hours is None, self.start_hours or 0, self.pk

    @property
    def duration_s(self) -> float:
        return sum(stop - start for start, stop in self.spans)

    @property
    def is_accepted(self) -> bool:
        """The file is readable, and nothing about it waits for an answer."""
        return bool(self.spans) and self.state in self.ACCEPTED_STATES

    @property
    def in_progress(self) -> bool:
        return self.state in self.IN_PROGRESS

    def open(self) -> "eeg.Recording":
        from analysis.eeg.readers import open_recording
        from analysis.eeg.recording import Answers

        return open_recording(self.folder / self.main_file, answers=Answers(**self.answers), index=self.index or None)


class OfRecording(models.Model):
    STUDY_PATH: ClassVar = "recording__patient__study"
    CENTRE_PATH: ClassVar = "recording__patient__centre"

    class Meta:
        abstract = True


class Epoch(OfRecording):
    """One hour of a recording: the stretch of signal chosen for it, or the reason that there is none."""

    recording = models.ForeignKey(Recording, models.CASCADE, related_name="epochs")
    # Repeated from the recording, so that one index finds a study's epochs at an hour.
    study = models.ForeignKey(Study, models.CASCADE, related_name="+", db_index=False)
    hour = models.IntegerField()
    timed = models.BooleanField(help_text="If not, hours count from the recording's start.")
    inputs = models.CharField(
        max_length=32, help_text="A digest of the timing, answers and marks that it should follow."
    )
    stale = models.BooleanField(default=True, help_text="Not yet computed from those inputs.")
    failure = models.TextField(blank=True, help_text="Why its last job failed.")

    method = models.ForeignKey(Method, models.PROTECT, null=True, related_name="+", db_index=False)
    reason = models.TextField(blank=True)
    centre_hours = models.FloatField(null=True, help_text="Its middle, on the same axis as `hour`.")
    start_s = models.FloatField(null=True)
    duration_s = models.FloatField(null=True)
    segments = models.PositiveSmallIntegerField(default=0)
    clean_segments = models.PositiveSmallIntegerField(default=0)
    kept_electrodes = models.PositiveSmallIntegerField(default=0)
    montage = models.CharField(max_length=80, default=FULL_MONTAGE, help_text="Or a reduced montage's electrodes.")

    # Its quality. Null where it could not be measured, and in epochs stored before it was.
    cardiac_share = models.FloatField(null=True)
    muscle_share = models.FloatField(null=True)
    mains_uv = models.FloatField(null=True)
    bridges = models.PositiveSmallIntegerField(null=True)
    amplitude_uv = models.FloatField(null=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["recording", "hour"], name="one_epoch_per_hour")]
        indexes = [
            models.Index(fields=["study", "hour"], name="epochs_of_study_by_hour"),
            models.Index(fields=["study"], condition=~models.Q(montage=FULL_MONTAGE), name="epochs_of_reduced_montage"),
        ]

    def __str__(self) -> str:
        return f"Hour {self.hour}"


class EpochDetail(models.Model):
    """What only the recording's page and the viewer need, out of the way of cohort queries."""

    epoch = models.OneToOneField(Epoch, models.CASCADE, primary_key=True, related_name="detail")
    screening = models.JSONField()
    spectrum = models.JSONField(null=True, help_text="{frequencies_hz, density}: the mean over electrodes, in µV²/Hz.")

    def __str__(self) -> str:
        return f"Detail of {self.epoch}"


class FeatureVector(models.Model):
    """One feature set's values for one epoch. Current if the epoch is not stale and `method` is the study's."""

    STUDY_PATH: ClassVar = "epoch__study"
    CENTRE_PATH: ClassVar = "epoch__recording__patient__centre"

    epoch = models.ForeignKey(Epoch, models.CASCADE, related_name="vectors", db_index=False)
    feature_set = models.CharField(max_length=40)
    method = models.ForeignKey(Method, models.PROTECT, related_name="+", db_index=False)
    values = models.JSONField(help_text="{name: value}")
    missing = models.JSONField(default=dict, help_text="{name: reason}")
    warnings = models.JSONField(default=list)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["epoch", "feature_set"], name="one_vector_per_set")]

    def __str__(self) -> str:
        return f"{self.feature_set} of {self.epoch}"


class ElectrodeValues(models.Model):
    vector = models.OneToOneField(FeatureVector, models.CASCADE, primary_key=True, related_name="electrodes")
    values = models.JSONField(help_text='{"power_alpha.O1": value}')

    def __str__(self) -> str:
        return f"Electrodes of {self.vector}"


class Mark(OfRecording):
    marked_by = models.CharField(max_length=254, blank=True, help_text="Empty if it comes from the file.")
    marked_at = models.DateTimeField(default=timezone.now)

    class Meta:
        abstract = True


class Stimulus(Mark):
    recording = models.ForeignKey(Recording, models.CASCADE, related_name="stimuli")
    type = models.CharField(max_length=12)
    side = models.CharField(max_length=12, blank=True)
    onset_s = models.FloatField()
    # An annotation that a person rejected stays, so that matching the vocabulary does not bring it back.
    removed_by = models.CharField(max_length=254, blank=True)
    ratio = models.FloatField(null=True)
    invalid_reason = models.TextField(blank=True)

    class Meta:
        ordering = ["onset_s"]

    def __str__(self) -> str:
        return f"{self.type} at {self.onset_s:g} s"


class Exclusion(Mark):
    """An interval, or an electrode for the whole recording."""

    recording = models.ForeignKey(Recording, models.CASCADE, related_name="exclusions")
    start_s = models.FloatField(null=True)
    stop_s = models.FloatField(null=True)
    electrode = models.CharField(max_length=8, blank=True)

    def __str__(self) -> str:
        return self.electrode or f"{self.start_s:g} to {self.stop_s:g} s"


class Pin(Mark):
    """An epoch that a person chose. It replaces the automatic one of the nearest hour."""

    recording = models.ForeignKey(Recording, models.CASCADE, related_name="pins")
    start_s = models.FloatField()

    def __str__(self) -> str:
        return f"epoch at {self.start_s:g} s"


class Reactivity(OfRecording):
    """The reactivity set of a recording that has stimuli. Current on the same terms as a `FeatureVector`."""

    recording = models.OneToOneField(Recording, models.CASCADE, related_name="reactivity")
    inputs = models.CharField(max_length=32)
    stale = models.BooleanField(default=True)
    failure = models.TextField(blank=True)
    method = models.ForeignKey(Method, models.PROTECT, null=True, related_name="+", db_index=False)
    first_hours = models.FloatField(null=True, help_text="Hours after onset of the first stimulus; null if untimed.")
    last_hours = models.FloatField(null=True)
    values = models.JSONField(default=dict)
    missing = models.JSONField(default=dict)
    warnings = models.JSONField(default=list)
    sham_onsets = models.PositiveIntegerField(default=0)
    sham_reactive = models.PositiveIntegerField(default=0)

    def __str__(self) -> str:
        return f"Reactivity of {self.recording}"


class TrendPart(OfRecording):
    """The trends of at most an hour of unbroken signal. Cohort queries never read it."""

    recording = models.ForeignKey(Recording, models.CASCADE, related_name="trend_parts", db_index=False)
    start_s = models.FloatField()
    stop_s = models.FloatField()
    method = models.CharField(max_length=32, help_text="A digest of the trends' version and settings.")
    inputs = models.CharField(max_length=32, help_text="A digest of the answers and marks that it followed.")
    overview = models.BinaryField(help_text="Its cells of four minutes.")
    steps = models.BinaryField(help_text="As `Trends.to_bytes` gives them.")

    class Meta:
        indexes = [models.Index(fields=["recording", "start_s"], name="trend_parts_in_order")]

    def __str__(self) -> str:
        return f"Trends from {self.start_s:g} s"


class TrendSummary(OfRecording):
    """How a recording's trends stand, and what a patient's features need. One from before trends existed has none."""

    recording = models.OneToOneField(Recording, models.CASCADE, primary_key=True, related_name="trend_summary")
    method = models.CharField(max_length=32, blank=True, help_text="That of its parts; empty while any is lacking.")
    computing = models.BooleanField(default=False)
    failure = models.TextField(blank=True)
    montage = models.CharField(max_length=80, default=FULL_MONTAGE)
    first_caution_s = models.FloatField(null=True, help_text="The first step that has a caution.")
    tallies = models.BinaryField(default=bytes, help_text="The rows of `history.tally`, compressed.")

    class Meta:
        indexes = [models.Index(fields=["computing", "method"], name="trend_summaries_by_state")]

    def __str__(self) -> str:
        return f"Trends of {self.recording}"
