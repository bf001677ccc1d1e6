import uuid

import django.db.models.deletion
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models

import cohort.patients.models


class Migration(migrations.Migration):
    initial = True

    dependencies = [
        ("studies", "0001_initial"),
        migrations.swappable_dependency(settings.AUTH_USER_MODEL),
    ]

    operations = [
        migrations.CreateModel(
            name="Patient",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("local_id", models.CharField(max_length=64, verbose_name="study ID")),
                (
                    "pseudonym",
                    models.CharField(default=cohort.patients.models.new_pseudonym, max_length=16, unique=True),
                ),
                ("age", models.FloatField(blank=True, null=True, verbose_name="age in years")),
                (
                    "sex",
                    models.CharField(
                        blank=True, choices=[("female", "Female"), ("male", "Male"), ("other", "Other")], max_length=6
                    ),
                ),
                (
                    "aetiology",
                    models.CharField(
                        blank=True,
                        choices=[
                            ("cardiac_arrest", "Cardiac arrest"),
                            ("trauma", "Traumatic brain injury"),
                            ("stroke", "Stroke"),
                            ("other", "Other"),
                        ],
                        max_length=20,
                    ),
                ),
                ("onset_at", models.DateTimeField(blank=True, null=True, verbose_name="onset")),
                (
                    "onset_date",
                    models.DateField(blank=True, help_text="Only while the time of day is not known.", null=True),
                ),
                (
                    "values",
                    models.JSONField(
                        blank=True, default=dict, help_text="{variable key: number, true/false or category}"
                    ),
                ),
                ("locked", models.BooleanField(default=False)),
                ("version", models.PositiveIntegerField(default=1)),
                ("enrolled_at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "centre",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.PROTECT, related_name="patients", to="studies.centre"
                    ),
                ),
                (
                    "study",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="patients", to="studies.study"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="OutsideFeatures",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("hour", models.FloatField(null=True)),
                ("values", models.JSONField(default=dict)),
                (
                    "patient",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="outside_features",
                        to="patients.patient",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Outcome",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                (
                    "visit",
                    models.CharField(
                        choices=[
                            ("discharge", "Discharge"),
                            ("3m", "3 months"),
                            ("6m", "6 months"),
                            ("12m", "12 months"),
                        ],
                        max_length=9,
                    ),
                ),
                ("score", models.PositiveSmallIntegerField(blank=True, null=True)),
                ("lost_to_follow_up", models.BooleanField(default=False)),
                ("assessed_on", models.DateField(blank=True, null=True)),
                (
                    "patient",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="outcomes", to="patients.patient"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="RememberedMapping",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("key", models.CharField(help_text="A digest of the centres and the column names.", max_length=64)),
                ("centres", models.CharField(help_text="A digest of the centres alone.", max_length=64)),
                ("columns", models.JSONField(help_text="{column: field}")),
                ("codes", models.JSONField(help_text="{field: {cell: value}}")),
                ("used_at", models.DateTimeField(auto_now=True)),
                (
                    "study",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="+", to="studies.study"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="TableUpload",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("uid", models.UUIDField(default=uuid.uuid4, unique=True)),
                ("holds_features", models.BooleanField(default=False)),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "study",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="+", to="studies.study"
                    ),
                ),
                (
                    "user",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="+", to=settings.AUTH_USER_MODEL
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Tombstone",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("pseudonym", models.CharField(max_length=16, unique=True)),
                (
                    "ground",
                    models.CharField(
                        choices=[("consent", "Consent was withdrawn"), ("error", "Enrolled in error")], max_length=7
                    ),
                ),
                ("erased_at", models.DateTimeField(default=django.utils.timezone.now)),
                (
                    "id_digest",
                    models.CharField(
                        blank=True, help_text="Keyed; it keeps an import from enrolling again.", max_length=64
                    ),
                ),
                (
                    "study",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="tombstones", to="studies.study"
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Variable",
            fields=[
                ("id", models.BigAutoField(auto_created=True, primary_key=True, serialize=False, verbose_name="ID")),
                ("key", models.SlugField(max_length=60)),
                ("label", models.CharField(max_length=120)),
                (
                    "kind",
                    models.CharField(
                        choices=[("number", "Number"), ("yes_no", "Yes or no"), ("category", "Category")], max_length=8
                    ),
                ),
                (
                    "group",
                    models.CharField(blank=True, help_text="The heading that it stands under on forms.", max_length=60),
                ),
                ("unit", models.CharField(blank=True, max_length=30)),
                ("minimum", models.FloatField(blank=True, null=True)),
                ("maximum", models.FloatField(blank=True, null=True)),
                ("categories", models.JSONField(blank=True, default=list)),
                ("follows_outcome", models.BooleanField(default=False)),
                (
                    "study",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="variables", to="studies.study"
                    ),
                ),
            ],
            options={
                "ordering": ["id"],
            },
        ),
        migrations.AddConstraint(
            model_name="patient",
            constraint=models.UniqueConstraint(fields=("centre", "local_id"), name="local_id_once_per_centre"),
        ),
        migrations.AddConstraint(
            model_name="outcome",
            constraint=models.UniqueConstraint(fields=("patient", "visit"), name="one_outcome_per_visit"),
        ),
        migrations.AddConstraint(
            model_name="rememberedmapping",
            constraint=models.UniqueConstraint(fields=("study", "key"), name="one_mapping_per_layout"),
        ),
        migrations.AddConstraint(
            model_name="variable",
            constraint=models.UniqueConstraint(fields=("study", "key"), name="variable_key_once_per_study"),
        ),
    ]
