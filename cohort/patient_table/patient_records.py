"""What is stored with each patient, and their outcome."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from cohort.common.plain_rows import plain_rows
from cohort.patient_table.catalogue import SCORE, Catalogue
from cohort.patient_table.json_text import as_text, each_from_json
from cohort.patients.models import Patient
from cohort.patients.outcomes import Endpoint, with_outcome

OF_EVERY_PATIENT = ("age", "sex", "aetiology", SCORE)


@dataclass(frozen=True)
class PatientRecords:
    """Each sequence has one item for each patient, in the same order."""

    keys: Sequence[int]
    pseudonyms: Sequence[str]
    centres: Sequence[str]
    outcomes: Sequence[str]  # "good", "poor", or "" when unknown.
    basics: dict[str, Sequence[Any]]  # By the names in `OF_EVERY_PATIENT`.
    variables: Sequence[dict[str, Any]]  # The untimed values of the study's variables.

    def __len__(self) -> int:
        return len(self.keys)

    def untimed_values(self, name: str) -> Sequence[Any]:
        if name in self.basics:
            return self.basics[name]
        return [own.get(name) for own in self.variables]


def patients_in_order(catalogue: Catalogue, endpoint: Endpoint | None = None) -> PatientRecords:
    """By centre and study ID, never by the random pseudonym: the same data must give the same splits and folds."""
    endpoint = endpoint or Endpoint.of(catalogue.study)
    patients = with_outcome(catalogue.access.scope(Patient.objects.all()), catalogue.study, endpoint)
    fields = ("centre__name", "local_id", "pk", "pseudonym", as_text("values"), *OF_EVERY_PATIENT)
    rows = sorted(plain_rows(patients, *fields))  # Here, since databases differ in how they sort texts.
    columns = zip(*rows, strict=True) if rows else [()] * len(fields)
    centres, _, keys, pseudonyms, variables, *of_every_patient = columns
    basics: dict[str, Sequence[Any]] = dict(zip(OF_EVERY_PATIENT, of_every_patient, strict=True))
    # Asking the database for `poor` would have it look up each score again.
    outcome_of = {score: endpoint.outcome_of(score) for score in endpoint.scale.scores}
    outcomes = [outcome_of.get(score, "") for score in basics[SCORE]]
    return PatientRecords(keys, pseudonyms, centres, outcomes, basics, each_from_json(variables))
