import secrets
from typing import ClassVar

from django.db import models
from django.utils import timezone

from analysis.errors import InputError
from cohort.studies.access import Access
from cohort.studies.models import Centre, Study, Visit

# No vowels, so no words; no 0, 1 or L, which people confuse.
PSEUDONYM_ALPHABET = "23456789BCDFGHJKMNPQRSTVWXZ"


def new_pseudonym() -> str:
    return "P" + "".join(secrets.choice(PSEUDONYM_ALPHABET) for _ in range(9))


class Sex(models.TextChoices):
    FEMALE = "female"
    MALE = "male"
    OTHER = "other"


class Aetiology(models.TextChoices):
    CARDIAC_ARREST = "cardiac_arrest", "Cardiac arrest"
    TRAUMA = "trauma", "Traumatic brain injury"
    STROKE = "stroke", "Stroke"
    OTHER = "other", "Other"


class Patient(models.Model):
    STUDY_PATH: ClassVar = "study"
    CENTRE_PATH: ClassVar = "centre"

    study = models.ForeignKey(Study, models.CASCADE, related_name="patients")
    centre = models.ForeignKey(Centre, models.PROTECT, related_name="patients")
    local_id = models.CharField("study ID", max_length=64)
    pseudonym = models.CharField(max_length=16, unique=True, default=new_pseudonym)
    age = models.FloatField("age in years", null=True, blank=True)
    sex = models.CharField(max_length=6, choices=Sex, blank=True)
    aetiology = models.CharField(max_length=20, choices=Aetiology, blank=True)
    onset_at = models.DateTimeField("onset", null=True, blank=True)
    values = models.JSONField(default=dict, blank=True, help_text="{variable key: number, true/false or category}")
    locked = models.BooleanField(default=False)
    # Goes up with each change, so that a form can tell that someone else saved first.
    version = models.PositiveIntegerField(default=1)
    enrolled_at = models.DateTimeField(default=timezone.now)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["centre", "local_id"], name="local_id_once_per_centre")]

    def __str__(self) -> str:
        return self.pseudonym

    def name_for(self, access: Access) -> str:
        return self.local_id if access.sees_identifiers else self.pseudonym

    def require_unlocked(self) -> None:
        if self.locked:
            raise InputError("This patient's data are locked. An admin can unlock them.")


class Variable(models.Model):
    """A study's own clinical variable. Its values are in `Patient.values`."""

    STUDY_PATH: ClassVar = "study"

    class Kind(models.TextChoices):
        NUMBER = "number", "Number"
        YES_NO = "yes_no", "Yes or no"
        CATEGORY = "category", "Category"

    study = models.ForeignKey(Study, models.CASCADE, related_name="variables")
    key = models.SlugField(max_length=60)
    label = models.CharField(max_length=120)
    kind = models.CharField(max_length=8, choices=Kind)
    unit = models.CharField(max_length=30, blank=True)
    minimum = models.FloatField(null=True, blank=True)
    maximum = models.FloatField(null=True, blank=True)
    categories = models.JSONField(default=list, blank=True)
    # Such as withdrawal of life support: as a predictor it would give the outcome away.
    follows_outcome = models.BooleanField(default=False)

    class Meta:
        ordering = ["id"]
        constraints = [models.UniqueConstraint(fields=["study", "key"], name="variable_key_once_per_study")]

    def __str__(self) -> str:
        return self.label


class Outcome(models.Model):
    STUDY_PATH: ClassVar = "patient__study"
    CENTRE_PATH: ClassVar = "patient__centre"

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="outcomes")
    visit = models.CharField(max_length=9, choices=Visit)
    score = models.PositiveSmallIntegerField(null=True, blank=True)
    lost_to_follow_up = models.BooleanField(default=False)
    assessed_on = models.DateField(null=True, blank=True)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["patient", "visit"], name="one_outcome_per_visit")]

    def __str__(self) -> str:
        return f"{self.patient} at {self.visit}"


class OutsideFeatures(models.Model):
    """Features computed elsewhere, for a patient as a whole or for one hour after onset."""

    STUDY_PATH: ClassVar = "patient__study"
    CENTRE_PATH: ClassVar = "patient__centre"

    patient = models.ForeignKey(Patient, models.CASCADE, related_name="outside_features")
    hour = models.FloatField(null=True)
    values = models.JSONField(default=dict)

    def __str__(self) -> str:
        return f"Outside features of {self.patient}"
