"""How the apps above follow a patient's changes. Receivers run inside the transaction."""

from django.dispatch import Signal

onset_changed = Signal()  # access, patient
# Sent before the patient's rows are deleted. Receivers redact their own copies, and delete files on commit.
patient_erasing = Signal()  # access, patient
