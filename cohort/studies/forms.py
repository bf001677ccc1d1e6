from functools import cache
from zoneinfo import available_timezones

from django import forms

from cohort.studies.models import OutcomeRule, Scale, Visit


@cache
def _time_zones() -> list[tuple[str, str]]:
    places = sorted(zone for zone in available_timezones() if "/" in zone and not zone.startswith("Etc/"))
    return [("", "Choose…"), *((zone, zone.replace("_", " ")) for zone in ["UTC", *places])]


class StudyForm(forms.Form):
    name = forms.CharField(max_length=200)
    scale = forms.ChoiceField(label="Outcome scale", choices=Scale.choices)
    good_up_to = forms.IntegerField(
        label="Worst score that counts as good",
        required=False,
        help_text="Leave it empty for the usual cut: CPC 1–2, or PCPC 1–3.",
    )
    visit = forms.ChoiceField(label="Visit that counts", choices=Visit.choices, initial=Visit.MONTHS_6)
    outcome_rule = forms.ChoiceField(choices=OutcomeRule.choices, help_text="A death carries forward to later visits.")


class StudySettingsForm(StudyForm):
    good_up_to = forms.IntegerField(label="Worst score that counts as good")
    requires_mfa = forms.BooleanField(label="Require an authenticator code from every member", required=False)


class CentreForm(forms.Form):
    name = forms.CharField(max_length=100, help_text="Investigators see this name. Exports replace it with a code.")
    time_zone = forms.ChoiceField(
        choices=_time_zones, help_text="Onset times and the clocks of EEG machines are read in this zone."
    )
