"""How the apps above take part in a study's changes. Receivers run in the transaction, and may raise `InputError`."""

from django.dispatch import Signal

study_created = Signal()  # access
scale_changing = Signal()  # access
time_zone_changed = Signal()  # access, centre, old_zone
