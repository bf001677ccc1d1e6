"""What the forms of all analyses share: the time of the EEG, the filters, and settings as plain JSON."""

from collections.abc import Mapping
from typing import Any

from django import forms
from django.http import QueryDict
from django.utils.http import urlencode

from analysis.errors import InputError
from analysis.patient_table import Column
from cohort.patient_table.catalogue import SCORE, Catalogue
from cohort.patient_table.timing import USUAL_LOOK_BACK_H, USUAL_TOLERANCE_H, Timing
from cohort.patients.models import Aetiology
from cohort.results import splits
from cohort.results.fields import FeaturesField
from cohort.results.filters import SLOTS

LATEST_HOUR = 8760
SUBMITTED = "submitted"  # In a query that holds every setting, so that an absent checkbox means "no".
TIMING = ("hour", "tolerance_h", "until_h")
OF_OUTCOME = ("visit", "good_up_to")
_RANGES = [("age_from", "age_to"), ("hour", "until_h"), *((f"number_{n}_from", f"number_{n}_to") for n in SLOTS)]


def _number(label: str, low: float | None = None, high: float | None = None, **options: Any) -> forms.FloatField:
    return forms.FloatField(label=label, required=False, min_value=low, max_value=high, **options)


def _several(label: str, choices: Any = ()) -> forms.MultipleChoiceField:
    widget = forms.CheckboxSelectMultiple(attrs={"class": "inline-choices"})
    return forms.MultipleChoiceField(label=label, required=False, choices=choices, widget=widget)


def _level_choices(column: Column) -> list[tuple[str, str]]:
    levels = ("Yes", "No") if column.kind == "yes_no" else column.levels
    return [(f"{column.name}={level}", f"{column.label}: {level}") for level in levels]


def says_something(value: Any) -> bool:
    return value is not None and value is not False and value not in ("", [])


def as_typed(value: Any) -> Any:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else value


class LongSelect(forms.Select):
    """For hundreds of options. Django's own renders two templates for each."""

    template_name = "parts/long_select.html"


class SelectionForm(forms.Form):
    """Whom and which hour to analyse. It is always bound: what is not given takes its default."""

    use_required_attribute = False  # a browser cannot point at a field in a closed panel

    hour = _number("Hour after onset", 0, LATEST_HOUR, widget=forms.NumberInput({"placeholder": "First EEG"}))
    tolerance_h = _number(
        "Hours before or after", 0, 240, initial=USUAL_TOLERANCE_H, help_text="The nearest EEG is used."
    )
    until_h = _number(
        "Last hour of a range", 0, LATEST_HOUR, help_text="Use the first EEG between the hour above and this one."
    )
    look_back_h = _number(
        "Look-back (hours)", 0, LATEST_HOUR, initial=USUAL_LOOK_BACK_H, help_text="How long a timed value counts."
    )
    visit = forms.ChoiceField(label="Secondary outcome: visit", required=False)
    good_up_to = forms.TypedChoiceField(
        label="Secondary outcome: worst good score", required=False, coerce=int, empty_value=None
    )

    centres = _several("Centres")
    aetiologies = _several("Aetiologies", Aetiology.choices)
    age_from = _number("Age from", 0, 120)
    age_to = _number("Age to", 0, 120)
    level_1 = forms.ChoiceField(label="Only patients with", required=False, widget=LongSelect)
    level_2 = forms.ChoiceField(label="And with", required=False, widget=LongSelect)
    number_1 = forms.ChoiceField(label="Only patients whose", required=False, widget=LongSelect)
    number_1_from = _number("Is at least")
    number_1_to = _number("Is at most")
    number_2 = forms.ChoiceField(label="And whose", required=False, widget=LongSelect)
    number_2_from = _number("Is at least")
    number_2_to = _number("Is at most")
    min_clean_percent = _number("Clean segments, at least (%)", 0, 100)
    min_electrodes = forms.IntegerField(label="Electrodes kept, at least", required=False, min_value=0, max_value=19)
    min_snr_db = _number("Signal-to-noise, at least (dB)", -50, 100, help_text="This selects against suppression.")
    without_withdrawal = forms.BooleanField(label="Leave out patients whose life support was withdrawn", required=False)

    # The sources of the columns that the filters offer, or None for all.
    filter_sources: tuple[str, ...] | None = None
    # The fields under "More choices". Each subclass lists only its own.
    folded: tuple[str, ...] = ("tolerance_h", "until_h", "look_back_h", *OF_OUTCOME)

    def __init__(self, catalogue: Catalogue, given: Mapping[str, Any] | None = None) -> None:
        """`given` is a query, or settings by name. A file is among them under the name of its field."""
        super().__init__({})
        self.catalogue = catalogue
        self.access = catalogue.access
        self._offer_filters()
        self._offer_outcomes()
        for field in self.fields.values():
            if isinstance(field, FeaturesField):
                field.attach(catalogue)
        self.prepare()
        data = {name: field.initial for name, field in self.fields.items()}
        values = self._values_in(given or {})
        if "hour" in data and "hour" not in values:
            data["hour"] = catalogue.usual_hour
        self.data = {name: value if value is None else as_typed(value) for name, value in (data | values).items()}
        self.files = self.data  # type: ignore[assignment]

    def _values_in(self, given: Mapping[str, Any]) -> dict[str, Any]:
        names = [name for name in self.fields if name in given or SUBMITTED in given]
        if isinstance(given, QueryDict):
            return {name: self.fields[name].widget.value_from_datadict(given, given, name) for name in names}
        return {name: given.get(name) for name in names}

    def prepare(self) -> None:
        """For subclasses: set the choices and the `initial` values that depend on the study."""

    def _offer_filters(self) -> None:
        levels: list[Any] = [("", "Any")]
        numbers: list[Any] = [("", "None")]
        clinical_first = sorted(self.catalogue.groups.values(), key=lambda group: group.name != "clinical")
        for group in clinical_first:
            columns = [each for each in group.columns if self.filters_on(each)]
            if named := [choice for column in columns for choice in _level_choices(column)]:
                levels.append((group.label, named))
            if measured := [(column.name, column.title) for column in columns if column.kind == "number"]:
                numbers.append((group.label, measured))
        self.offer("centres", [(str(pk), name) for pk, name in self.access.centres.values_list("pk", "name")])
        for slot in SLOTS:
            self.offer(f"level_{slot}", levels)
            self.offer(f"number_{slot}", numbers)

    def _offer_outcomes(self) -> None:
        study = self.access.study
        scale = study.outcome_scale
        visits = {key: visit.label for key, visit in study.visits.items()}
        cuts = {str(cut): f"Good is {scale.show(scale.good_scores(cut))}" for cut in scale.cuts}
        for name, choices, own in (("visit", visits, study.visit), ("good_up_to", cuts, str(study.good_up_to))):
            if name in self.fields:
                self.offer(name, [("", f"The study's own ({choices[own]})"), *choices.items()])
                self.fields[name].error_messages["invalid_choice"] = f"Choose one of {', '.join(choices)}."

    def filters_on(self, column: Column) -> bool:
        return column.name != SCORE and (self.filter_sources is None or column.source in self.filter_sources)

    def offer(self, name: str, choices: list[Any]) -> None:
        self.fields[name].choices = choices  # type: ignore[attr-defined]

    def clean(self) -> dict[str, Any]:
        data = self.cleaned_data
        for low, high in _RANGES:
            if data.get(low) is not None and data.get(high) is not None and data[low] > data[high]:
                self.add_error(high, f"This must be at least {data[low]:g}, where the range starts.")
        for name in (f"number_{slot}" for slot in SLOTS):
            has_limit = data.get(f"{name}_from") is not None or data.get(f"{name}_to") is not None
            if not self.errors and has_limit != bool(data[name]):
                self.add_error(name, "Choose a number and give at least one limit, or leave all three blank.")
        if "hour" in data and data["hour"] is None and data.get("until_h") is not None:
            data["hour"] = 0.0
        for name in ("tolerance_h", "look_back_h"):
            if name in data and data[name] is None:
                data[name] = self.fields[name].initial
        return data

    def settings(self) -> dict[str, Any]:
        """The cleaned data, or an `InputError` that names each fault."""
        if not self.is_valid():
            faults = [
                f"{self.fields[name].label}: {error}" if name in self.fields else str(error)
                for name, errors in self.errors.items()
                for error in errors
            ]
            raise InputError(" ".join(faults))
        return dict(self.cleaned_data)

    def in_words(self, settings: Mapping[str, Any]) -> list[tuple[str, str]]:
        """(label, value) of each setting that says something."""
        words = []
        if "hour" in settings:
            timing = Timing(*(settings[name] for name in TIMING))
            words.append(("EEG of each patient", timing.choice_of("EEGs")))
        for name in sorted(self.fields, key=lambda name: name in SelectionForm.base_fields):
            field = self.fields[name]
            value = settings.get(name)
            is_told = name not in TIMING and not self._is_idle(name) and not isinstance(field, forms.FileField)
            if is_told and says_something(value):
                words.append((str(field.label), self._value_in_words(field, value)))
        return words

    def _is_idle(self, name: str) -> bool:
        """Whether this study leaves nothing to choose there."""
        if name == "look_back_h":
            return not self.catalogue.timed_variables
        if name == "visit":
            return len(self.access.study.visits) < 2
        return name == "good_up_to" and len(self.access.study.outcome_scale.cuts) < 2

    def _value_in_words(self, field: forms.Field, value: Any) -> str:
        if isinstance(field, FeaturesField):
            return "; ".join(self.catalogue.in_words(value))
        if isinstance(field, forms.ChoiceField):
            choices: Any = field.choices
            flat = [pair for key, text in choices for pair in (text if isinstance(text, list) else [(key, text)])]
            labels = {str(key): str(text) for key, text in flat}
            return ", ".join(labels[str(each)] for each in (value if isinstance(value, list) else [value]))
        return "Yes" if value is True else str(as_typed(value))

    @property
    def _folded_names(self) -> set[str]:
        return {name for form in type(self).__mro__ for name in vars(form).get("folded", ())}

    def _own_fields(self) -> list[forms.BoundField]:
        """All but the filters, with the checkboxes last."""
        own = [field for field in self if field.name not in FILTERS and (field.errors or not self._is_idle(field.name))]
        return sorted(own, key=lambda field: field.widget_type == "checkbox")

    def _panel(self, *, folded: bool) -> dict[str, Any]:
        self.is_valid()
        own = [field for field in self._own_fields() if (field.name in self._folded_names) == folded]
        pickers = [field for field in own if isinstance(field.field, FeaturesField)]
        return {
            "fields": [field for field in own if field not in pickers],
            "pickers": [self._picker(field) for field in pickers],
            "has_errors": any(field.errors for field in own),
            "changed": [self._choice_in_words(field) for field in own if folded and self._is_changed(field)],
        }

    @property
    def main_panel(self) -> dict[str, Any]:
        return self._panel(folded=False)

    @property
    def folded_panel(self) -> dict[str, Any]:
        """Its summary names each choice that is not the usual one, so that none acts unseen."""
        return self._panel(folded=True)

    def _picker(self, field: forms.BoundField) -> dict[str, Any]:
        names = self.cleaned_data.get(field.name, [])
        return {"field": field, "count": len(names), "words": "; ".join(self.catalogue.in_words(names))}

    def _is_changed(self, field: forms.BoundField) -> bool:
        value = self.cleaned_data.get(field.name)
        return value != field.field.initial and (says_something(value) or field.field.initial is True)

    def _choice_in_words(self, field: forms.BoundField) -> str:
        value = self.cleaned_data.get(field.name)
        return f"{field.label}: {self._value_in_words(field.field, value) if says_something(value) else 'No'}"

    @property
    def filter_fields(self) -> list[forms.BoundField]:
        return [field for field in self if field.name in FILTERS]

    @property
    def has_filter_errors(self) -> bool:
        return any(field.errors for field in self.filter_fields)

    @property
    def filters_in_use(self) -> list[str]:
        return [self._choice_in_words(field) for field in self.filter_fields if self._is_changed(field)]

    def shared_query(self) -> str:
        """The time, the outcome, the filters and nothing else, to carry to another analysis."""
        data = self.cleaned_data
        query = {name: data[name] for name in data if name in (*FILTERS, *OF_OUTCOME) and says_something(data[name])}
        if "hour" in data:  # a blank hour is a choice too
            query |= {name: data[name] for name in (*TIMING, "look_back_h") if name in data}
        return urlencode({name: as_typed(value) for name, value in query.items()}, doseq=True)


FILTERS = SelectionForm.base_fields.keys() - {*TIMING, "look_back_h", *OF_OUTCOME}


class AnalysisForm(SelectionForm):
    features = FeaturesField()


class ComparisonForm(AnalysisForm):
    """For analyses that fit nothing: once the study has a split, they take its training patients unless told to."""

    patients = forms.ChoiceField(label="Patients", required=False)

    def prepare(self) -> None:
        self.has_split = splits.current(self.access.study) is not None
        choices = [("training", "Training patients"), ("all", "All: a look at test patients")]
        self.offer("patients", choices if self.has_split else [("all", "All")])
        field = self.fields["patients"]
        field.initial = "training" if self.has_split else "all"
        field.error_messages["invalid_choice"] = 'Choose "all", or "training" once the study has a split.'

    def clean_patients(self) -> str:
        return self.cleaned_data["patients"] or self.fields["patients"].initial

    def _own_fields(self) -> list[forms.BoundField]:
        # Left out of the query, so that a bookmark made before the split does not show test patients after it.
        return [field for field in super()._own_fields() if field.name != "patients" or self.has_split or field.errors]

    def in_words(self, settings: Mapping[str, Any]) -> list[tuple[str, str]]:
        return [(label, "All" if text.startswith("All: ") else text) for label, text in super().in_words(settings)]
