from typing import ClassVar

from django.conf import settings
from django.db import models

from cohort.studies.models import Centre, Role, Study


class OneTimeLink(models.Model):
    """An invitation or a password reset. Only a digest of its token is kept, so a copy of the database opens none."""

    STUDY_PATH: ClassVar = "study"

    class Purpose(models.TextChoices):
        FIRST_ADMIN = "first_admin"
        SITE_ADMIN = "site_admin"
        MEMBER = "member"
        RESET = "reset"

    digest = models.CharField(max_length=64, unique=True)
    purpose = models.CharField(max_length=12, choices=Purpose)
    email = models.EmailField(blank=True, help_text="Empty for the first admin, who gives their own.")
    study = models.ForeignKey(Study, models.CASCADE, null=True, related_name="+")
    role = models.CharField(max_length=12, choices=Role, blank=True)
    centres = models.ManyToManyField(Centre, related_name="+")
    removes_authenticator = models.BooleanField(default=False)
    # Null if it came from a command, or was mailed to the account's own address.
    made_by = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, null=True, related_name="+")
    expires_at = models.DateTimeField()

    def __str__(self) -> str:
        return f"{self.purpose} link"
