"""Recordings put straight into the store, for tests that are not about uploading."""

from dataclasses import asdict

from analysis.simulation.eeg import simulate, write_edf
from analysis.simulation.recipe import Recipe
from cohort.recordings import pipeline
from cohort.recordings.models import Recording
from tests.cast import ONSET


def add_recording(patient, signal=None, **fields):
    """Queues its jobs. By default it is one simulated minute, 24 h after onset."""
    if "started_at" not in fields:
        fields.setdefault("stated_hours", 24)
    recording = Recording(patient=patient, original_name="ward-7.edf", main_file="signal.edf", **fields)
    recording.folder.mkdir(parents=True)
    write_edf(
        signal or simulate(Recipe("continuous", duration_s=60)),
        recording.folder / recording.main_file,
        ONSET.replace(tzinfo=None),
    )
    opened = recording.open()
    recording.format, recording.spans, recording.index = opened.format, opened.spans, opened.index()
    recording.channels = [
        {"label": c.label, "name": c.name, "rate_hz": c.rate_hz, "calibrated": True} for c in opened.channels
    ]
    recording.events = [asdict(event) for event in opened.events]
    recording.save()
    pipeline.start(recording)
    return Recording.objects.get(pk=recording.pk)
