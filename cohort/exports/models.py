import secrets
import uuid
from pathlib import Path
from typing import ClassVar

from django.conf import settings
from django.db import models
from django.utils import timezone

from cohort.exports.contents import Contents
from cohort.patients.models import Patient
from cohort.studies.models import Study


def new_salt() -> str:
    return secrets.token_hex(32)


def exports_folder() -> Path:
    """Holds only what can be built again, so a backup can leave it out."""
    return settings.DATA_DIR / "exports"


class StableSalt(models.Model):
    """What a study's exports share when an admin asks for stable pseudonyms."""

    study = models.OneToOneField(Study, models.CASCADE, related_name="+")
    salt = models.CharField(max_length=64, default=new_salt)

    def __str__(self) -> str:
        return f"Salt of {self.study}"


class Export(models.Model):
    STUDY_PATH: ClassVar = "study"

    class State(models.TextChoices):
        BUILDING = "building", "Building"
        READY = "ready", "Ready"
        WRITTEN = "written", "Written by a command"
        FAILED = "failed", "Failed"
        DELETED = "deleted", "Deleted"

    uid = models.UUIDField(default=uuid.uuid4, unique=True)
    study = models.ForeignKey(Study, models.CASCADE, related_name="+")
    created_at = models.DateTimeField(default=timezone.now)
    created_by = models.CharField(max_length=254)
    choices = models.JSONField(help_text="Its `Contents`.")
    patients = models.ManyToManyField(Patient, related_name="exports")
    # Pseudonyms follow from it. It is kept so that recipients can be told which of them an erased patient had.
    salt = models.CharField(max_length=64, default=new_salt)
    erased = models.JSONField(default=list, help_text="The export's pseudonyms of patients erased since.")

    state = models.CharField(max_length=8, choices=State, default=State.BUILDING)
    reason = models.TextField(blank=True)
    manifest = models.JSONField(default=dict)
    size_bytes = models.BigIntegerField(default=0)
    sha256 = models.CharField(max_length=64, blank=True)

    class Meta:
        ordering = ["-id"]

    def __str__(self) -> str:
        return str(self.uid)

    @property
    def subject(self) -> str:
        return f"export:{self.pk}"

    @property
    def contents(self) -> Contents:
        return Contents(**self.choices)

    @property
    def path(self) -> Path:
        return exports_folder() / f"{self.uid.hex}.zip"
