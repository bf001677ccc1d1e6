from django.db import migrations, models


class Migration(migrations.Migration):
    dependencies = [
        ("patients", "0003_measurements_by_patient"),
        ("recordings", "0004_mark_vectors"),
    ]

    operations = [
        migrations.AlterField(
            model_name="recording",
            name="state",
            field=models.CharField(
                choices=[
                    ("inspecting", "Reading the file"),
                    ("waiting", "Needs an answer"),
                    ("processing", "Computing"),
                    ("ready", "Ready"),
                    ("failed", "Failed"),
                    ("withdrawn", "Withdrawn"),
                ],
                default="inspecting",
                max_length=12,
            ),
        ),
        migrations.AddIndex(
            model_name="recording",
            index=models.Index(
                fields=["state", "patient", "computed_with", "amplitude_uv"], name="recordings_by_state"
            ),
        ),
    ]
