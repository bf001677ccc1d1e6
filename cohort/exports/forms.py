"""Choosing what to export. The command fills in the same form."""

from typing import Any

from django import forms
from django.db.models import Exists, OuterRef, QuerySet

from analysis.errors import InputError
from analysis.features.registry import EPOCH_SETS
from cohort.exports.contents import ALWAYS_OFFERED, EPOCHS, NO_SIGNALS, WHOLE, Contents
from cohort.exports.patient_tables import variables_of
from cohort.patient_table.catalogue import Catalogue
from cohort.patients.models import Patient
from cohort.patients.outcomes import having_outcome
from cohort.recordings.models import FeatureVector, Recording
from cohort.recordings.trends import complete
from cohort.studies.access import Access
from cohort.studies.models import Centre

NOT_FEATURES = ("clinical", "outcome", "quality")
# The page folds these away.
FOLDED = {
    "patients": {"centres", "with_outcome", "with_eeg", "locked", "only", "stable_pseudonyms"},
    "eeg": {"features", "per_electrode", "trends", "hour"},
    "clinical": {"variables"},
}


def _boxes(label: str) -> forms.MultipleChoiceField:
    return forms.MultipleChoiceField(label=label, required=False, widget=forms.CheckboxSelectMultiple)


def _usually_chosen(catalogue: Catalogue, group: str) -> bool:
    if group in ALWAYS_OFFERED:
        return True
    if group == "trends":
        return complete(catalogue.methods).filter(recording__patient__study=catalogue.study).exists()
    return (
        group in EPOCH_SETS and FeatureVector.objects.filter(epoch__study=catalogue.study, feature_set=group).exists()
    )


class ExportForm(forms.Form):
    centres = forms.ModelMultipleChoiceField(Centre.objects.none(), widget=forms.CheckboxSelectMultiple)
    with_outcome = forms.BooleanField(label="Only patients with an outcome", required=False)
    with_eeg = forms.BooleanField(label="Only patients with a usable EEG", required=False)
    locked = forms.BooleanField(label="Only patients whose data are locked", required=False)
    only = forms.CharField(
        label="Only these patients",
        required=False,
        widget=forms.Textarea({"rows": 2}),
        help_text="Study IDs or pseudonyms, one on each line. Leave it empty for all.",
    )
    variables = _boxes("Variables")
    features = _boxes("Features")
    per_electrode = forms.BooleanField(label="Also each electrode's values", required=False)
    trends = forms.BooleanField(
        label="Also the trends", required=False, help_text="A row for every 10 s of EEG, so the table can be large."
    )
    hour = forms.FloatField(
        label="In the table with one row per patient, use the EEG at this hour",
        required=False,
        min_value=0,
        help_text="Leave it empty for each patient's first EEG. Another table has every hour.",
    )
    signals = forms.ChoiceField(
        label="EEG signals",
        choices=[(NO_SIGNALS, "None: tables only"), (EPOCHS, "The analysed epochs"), (WHOLE, "Whole recordings")],
        widget=forms.RadioSelect,
    )
    ecg = forms.BooleanField(
        label="Also the ECG",
        required=False,
        help_text="It lets others remove the heartbeat from the EEG. Like a fingerprint, it can identify a person.",
    )
    age_bands = forms.BooleanField(label="Age bands in place of ages", required=False)
    stable_pseudonyms = forms.BooleanField(
        label="The same patient codes as in other exports",
        required=False,
        help_text="Whoever holds two exports with this choice can join them.",
    )

    def __init__(self, access: Access, data: Any) -> None:
        catalogue = Catalogue(access)
        choices = {
            "variables": [(column.name, column.label) for column in variables_of(catalogue)],
            "features": [(name, group.label) for name, group in catalogue.groups.items() if name not in NOT_FEATURES],
        }
        self.offered = {name: [key for key, _ in options] for name, options in choices.items()}
        usual = {
            "centres": [each.pk for each in access.centres],
            "variables": self.offered["variables"],
            "features": [group for group in self.offered["features"] if _usually_chosen(catalogue, group)],
            "hour": catalogue.usual_hour,
            "signals": NO_SIGNALS,
        }
        super().__init__(data, initial=usual)
        self.access = access
        self.fields["centres"].queryset = access.centres  # type: ignore[attr-defined]
        for name, options in choices.items():
            self.fields[name].choices = options  # type: ignore[attr-defined]

    @property
    def opens(self) -> dict[str, bool]:
        """A fold is open if it holds a choice or an error, so that the review hides neither."""
        marked = {*self.changed_data, *self.errors} if self.is_bound else set()
        return {fold: not marked.isdisjoint(names) for fold, names in FOLDED.items()}

    def clean_only(self) -> list[int] | None:
        """The keys of the patients named."""
        if not (names := {line.strip() for line in self.cleaned_data["only"].splitlines()} - {""}):
            return None
        found: dict[str, list[int]] = {name: [] for name in names}
        for key, *own in self.access.scope(Patient.objects.all()).values_list("pk", "local_id", "pseudonym"):
            for name in names.intersection(own):
                found[name].append(key)
        for name, keys in sorted(found.items()):
            if len(keys) != 1:
                fault = "is a study ID at several centres: use the pseudonym" if keys else "is no patient of this study"
                raise forms.ValidationError(f'"{name[:64]}" {fault}.')
        return [keys[0] for keys in found.values()]

    def clean(self) -> None:
        if self.cleaned_data.get("ecg") and self.cleaned_data.get("signals") == NO_SIGNALS:
            self.add_error("ecg", "The ECG goes only with EEG signals. Choose the epochs or whole recordings too.")

    def patients(self) -> QuerySet[Patient]:
        chosen = self.cleaned_data
        rows = self.access.scope(Patient.objects.filter(centre__in=chosen["centres"])).defer("values")
        if chosen["only"] is not None:
            rows = rows.filter(pk__in=chosen["only"])
        if chosen["with_outcome"]:
            rows = having_outcome(rows, self.access.study)
        if chosen["with_eeg"]:
            rows = rows.filter(Exists(Recording.objects.filter(patient=OuterRef("pk"), state=Recording.State.READY)))
        return rows.filter(locked=True) if chosen["locked"] else rows

    def contents(self) -> Contents:
        return Contents(**{name: self.cleaned_data[name] for name in Contents.__dataclass_fields__})


def filled_in(access: Access, given: dict[str, Any], *, flag: str = "") -> ExportForm:
    """A valid form, with the page's defaults for what is not given. In a refusal, `flag` stands before a name."""
    blank = ExportForm(access, None)
    if not blank.initial["centres"]:
        raise InputError("There is no patient to export.")
    for name, offered in blank.offered.items():
        if unknown := [each for each in given.get(name, []) if each not in offered]:
            raise InputError(f'{flag}{name} has no "{unknown[0][:80]}". Choose from: {", ".join(offered)}.')
    form = ExportForm(access, {**blank.initial, **given})
    if not form.is_valid():
        raise InputError(" ".join(f"{flag}{name}: {errors[0]}" for name, errors in form.errors.items()))
    return form
