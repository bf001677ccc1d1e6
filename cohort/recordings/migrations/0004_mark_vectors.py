from django.db import migrations


class Migration(migrations.Migration):
    """It changes no table. Triggers are put on after migrating, and this gives an older database those on vectors."""

    dependencies = [("recordings", "0003_trends")]
