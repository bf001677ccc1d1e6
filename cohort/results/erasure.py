"""Taking an erased patient out of every stored result. Summaries over patients stay as they were."""

import json
from typing import Any

from django.dispatch import receiver

from analysis.patient_table import PatientTable
from analysis.report.redaction import without_patient
from cohort.patients.models import Patient
from cohort.patients.signals import patient_erasing
from cohort.results.locking import lock_study
from cohort.results.models import Findings, Result


@receiver(patient_erasing)
def redact_results(patient: Patient, **_: Any) -> None:
    lock_study(patient.study)
    for pk in list(Findings.objects.filter(result__study=patient.study).values_list("pk", flat=True)):
        row = Findings.objects.filter(pk=pk)
        table = PatientTable.from_bytes(bytes(row.values_list("table", flat=True).get()))
        if patient.pseudonym in table.everyone():
            document = without_patient(json.loads(row.values_list("text", flat=True).get()), patient.pseudonym)
            row.update(table=table.erasing(patient.pseudonym).to_bytes(), fingerprint="", text=json.dumps(document))
            Result.objects.filter(pk=pk).update(redacted=True)
