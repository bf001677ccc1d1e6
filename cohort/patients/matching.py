"""Finding centres and patients by what a table calls them. Only what the person may see is ever matched or named."""

import re
from collections import defaultdict

from analysis.errors import InputError
from analysis.tables.table import simplify
from cohort.patients.models import Patient
from cohort.studies.access import Access
from cohort.studies.models import Centre


def loose_id(local_id: str) -> str:
    """What IDs share that differ only in case, punctuation, leading zeros or a spreadsheet's `.0`."""
    parts = re.findall(r"\d+|[^\W\d_]+", simplify(re.sub(r"[.,]0$", "", local_id)))
    return " ".join(part.lstrip("0") or "0" for part in parts) or local_id


def loose_name(name: str) -> str:
    """REDCap writes St Mary's as st_marys."""
    return simplify(name).replace(" ", "") or name


class PatientIndex:
    def __init__(self, access: Access) -> None:
        self.access = access
        self.centres = list(access.centres)
        centres = {centre.pk: centre for centre in self.centres}
        self._by_id: dict[str, list[Patient]] = defaultdict(list)
        self._by_loose_id: dict[str, list[Patient]] = defaultdict(list)
        for patient in access.scope(Patient.objects.order_by("pk")):
            patient.centre = centres[patient.centre_id]
            self._by_id[patient.local_id].append(patient)
            self._by_loose_id[loose_id(patient.local_id)].append(patient)

    def centre(self, name: str) -> Centre | None:
        found = [centre for centre in self.centres if centre.name == name]
        found = found or [centre for centre in self.centres if loose_name(centre.name) == loose_name(name)]
        return found[0] if len(found) == 1 else None

    def no_such_centre(self) -> str:
        """The same words for a centre that does not exist and for one that is someone else's."""
        names = ", ".join(centre.name for centre in self.centres) or "none yet"
        return f"This is not one of {'the study’s' if self.access.is_admin else 'your'} centres ({names})."

    def exact(self, local_id: str, centre: Centre | None = None) -> list[Patient]:
        return [patient for patient in self._by_id.get(local_id, ()) if centre is None or patient.centre is centre]

    def near(self, local_id: str, centre: Centre | None = None) -> list[Patient]:
        alike = self._by_loose_id.get(loose_id(local_id), ())
        return [each for each in alike if each.local_id != local_id and (centre is None or each.centre is centre)]

    def find(self, local_id: str, centre_name: str = "") -> Patient:
        """The error may name a similar ID, so it is for the person who asked, not for a log or a stored job."""
        centre = self.centre(centre_name) if centre_name else None
        if centre_name and not centre:
            raise InputError(self.no_such_centre())
        found = self.exact(local_id, centre)
        if len(found) > 1:
            raise InputError("More than one centre has a patient with this ID. Add a Centre column.")
        if found:
            return found[0]
        if near := self.near(local_id, centre):
            raise InputError(f'No patient has this ID, but "{near[0].local_id}" is close. IDs must match exactly.')
        raise InputError(f"No patient{f' of {centre.name}' if centre else ''} has this ID. Enrol the patient first.")
