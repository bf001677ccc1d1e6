"""Other outcomes, withdrawal, timed values, epoch quality and looks, from the database to the document."""

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from analysis.errors import InputError
from cohort.patients.models import Measurement, Outcome, Patient
from cohort.recordings.models import Epoch
from cohort.results import splits
from cohort.results.models import Look
from tests.results.builders import add_cohort, add_epoch, finished, view, with_score
from tests.results.test_comparisons import block, said


@pytest.fixture
def patients(cast):
    return add_cohort(cast.study, 30, hours=[24])


def methods(document):
    return " ".join(document["methods"])


def measure(cast, key, patient, hour, value):
    Measurement.objects.create(patient=patient, variable=cast.study.variables.get(key=key), hour=hour, number=value)


def test_leaving_out_withdrawal_says_for_how_many_it_is_unknown(cast, patients):
    known = view(cast, features=["age"], without_withdrawal=True)
    assert "withdrawn were left out (3)." in methods(known)
    assert "Withdrawal is unknown" not in methods(known) + said(known)

    Patient.objects.filter(pk__in=[each.pk for each in patients[1:5]]).update(values={})
    partly = view(cast, features=["age"], without_withdrawal=True)
    assert "Withdrawal is unknown for 4 of the 27 analysed, 2 of them with a poor outcome" in methods(partly)

    Patient.objects.update(values={})
    never = view(cast, features=["age"], without_withdrawal=True)
    assert "unknown for all 30 patients analysed" in said(never)
    assert "left out (" not in methods(never)


def test_another_cut_or_visit_is_labelled_secondary_and_moves_nobody_across_the_split(cast, patients, run_jobs):
    Outcome.objects.filter(patient__in=patients[:15], score=5).update(score=3)
    Outcome.objects.filter(score=5).update(score=4)
    early = [Outcome(patient=each, visit="discharge", score=2 + index % 2) for index, each in enumerate(patients)]
    Outcome.objects.bulk_create(early)
    split = splits.obtain(cast.access(cast.investigator))
    training = set(split.sides.filter(is_test=False).values_list("patient__pseudonym", flat=True))

    for choices, is_poor in [
        ({"good_up_to": 3}, {"outcomes__visit": "6m", "outcomes__score": 4}),
        ({"visit": "discharge"}, {"outcomes__visit": "discharge", "outcomes__score": 3}),
    ]:
        result = finished(cast, run_jobs, features=["cc_lr"], **choices)
        table = result.findings.patient_table
        poor = set(Patient.objects.filter(**is_poor).values_list("pseudonym", flat=True))
        assert set(table.patients) == training
        assert set(table.patients[table.poor]) == poor & training
        assert result.title.endswith("secondary outcome")
        assert result.findings.document["finding"].startswith("Secondary outcome.")
    assert "econdary" not in finished(cast, run_jobs, features=["cc_lr"], visit="6m").findings.text
    with pytest.raises(InputError, match="Choose one of"):
        view(cast, features=["age"], good_up_to=5)


def test_a_split_is_stratified_by_the_studys_own_cut(cast, patients):
    """Only a cut between 3 and 4 tells these patients apart, so any other leaves the sides to chance."""
    Outcome.objects.filter(score=1).update(score=3)
    Outcome.objects.filter(score=5).update(score=4)
    cast.study.good_up_to = 3
    cast.study.save()
    for seed in range(8):
        tested = splits.obtain(cast.access(cast.investigator), seed).sides.filter(is_test=True)
        assert [tested.filter(patient__outcomes__score=score).count() for score in (3, 4)] == [4, 6]


def test_choosing_another_split_is_a_look_that_says_how_many_it_shows(cast, patients):
    access = cast.access(cast.investigator)
    first = splits.obtain(access)
    second = splits.obtain(access, 1)
    splits.make_current(access, first)
    assert splits.summary(cast.study).looks == 0

    splits.make_current(access, second)
    sides = second.is_test_by_patient()
    shown = sum(is_test and not sides[key] for key, is_test in first.is_test_by_patient().items())
    assert f"shows {shown} of 10 test patients" in Look.objects.get().title
    splits.make_current(access, first)
    splits.make_current(access, second)
    assert splits.summary(cast.study).looks == 3


def test_temperature_at_the_eeg_filters_and_adjusts_within_the_look_back(cast, patients):
    for index, patient in enumerate(patients[:24]):
        measure(cast, "temperature", patient, 20 if index < 20 else 2, 33 + index % 4)
        measure(cast, "temperature", patient, 24.5, 39)
    Patient.objects.filter(pk__in=[each.pk for each in patients[22:26]]).update(values={"temperature": 36.5})

    warm = {"features": ["cc_lr"], "number_1": "temperature", "number_1_from": 35}
    usual = view(cast, **warm)
    assert usual["n"]["analysed"] == 12 + 2
    assert usual["finding"].endswith("Body temperature: at least 35 °C.")
    assert "no more than 24 h earlier" in methods(usual)
    assert "no timed value for 2 of the 14 patients" in said(usual)
    assert view(cast, **warm, look_back_h=4)["n"]["analysed"] == 10 + 2
    [row] = view(cast, "odds", features=["cc_lr"], covariates=["temperature"], look_back_h=4)["output"]["rows"]
    assert row["n"] == 20 + 2


def test_epoch_quality_filters_and_is_compared_by_outcome_and_centre(cast, patients):
    shares = np.random.default_rng(0).random(30) / 4 + 0.5 * (np.arange(30) % 2)
    for patient, share in zip(patients, shares, strict=True):
        Epoch.objects.filter(recording__patient=patient).update(cardiac_share=share)
    quiet = view(cast, features=["cc_lr"], number_1="epoch.cardiac_share", number_1_to=0.4)
    assert ["Heartbeat's share: not at most 0.4", 6, 9, 0] in block(quiet, "From enrolled to analysed")
    [row] = view(cast, features=["epoch.cardiac_share"])["output"]["rows"]
    assert row["auc"] == pytest.approx(roc_auc_score(np.arange(30) % 5 < 3, shares))
    assert ": Heartbeat's share." in view(cast, "centres", features=["quality"])["finding"]


@pytest.mark.parametrize("kind", ["compare", "time_course"])
def test_mixed_montages_and_filters_that_differ_by_centre_are_announced(cast, patients, kind):
    assert "montage" not in said(view(cast, kind, features=["power_delta"]))
    Epoch.objects.filter(recording__patient=patients[0]).update(montage="Fp1 Fp2 C3 C4 T3 T4 O1 O2")
    for index, patient in enumerate(patients):
        patient.recordings.update(hardware={"rate_hz": 256, "high_pass_hz": 1 if index % 2 else 0.1})
    text = said(view(cast, kind, features=["power_delta"]))
    assert "The study mixes montages" in text
    assert "high-pass filter differs: 0.1 Hz at Alpha; 1 Hz at Beta" in text


def test_a_range_includes_both_its_ends(cast):
    for age in (39, 40, 60, 61):
        with_score(cast, f"{age}", 1, age=age)
    assert view(cast, "cohort", age_from=40, age_to=60)["n"]["analysed"] == 2


@pytest.mark.parametrize(
    ("epochs", "choices", "taken"),
    [
        ({11: 30, 13: 30}, {}, 11),
        ({5: 30, 14: 30}, {"last_hour": 12}, 14),
        ({12: 10, 13: 30}, {"min_clean_percent": 50}, 13),
    ],
    ids=["the earlier on a tie", "within reach after the last hour", "only clean enough epochs"],
)
def test_a_time_course_tests_the_right_hours_value(cast, epochs, choices, taken):
    for score in (1, 5):
        patient = with_score(cast, f"{score}", score)
        for hour, clean_segments in epochs.items():
            add_epoch(patient, hour, {"cc_lr": hour}, clean_segments=clean_segments)
    [row] = view(cast, "time_course", features=["cc_lr"], **choices)["output"]["rows"]
    assert (row["hour"], row["median_good"]) == (12, taken)


def test_the_page_keeps_the_chosen_filters_and_shows_their_labels_as_text(cast, patients, client_of):
    cast.study.variables.filter(key="shockable").update(label='<b>"Shock"</b>')
    chosen = {"level_1": "shockable=Yes", "number_1": "age", "number_1_from": 30}
    page = client_of(cast.investigator).get(cast.url("results:compare"), chosen).text
    assert page.count('<option value="shockable=Yes" selected>&lt;b&gt;&quot;Shock&quot;&lt;/b&gt;: Yes<') == 1
    assert page.count('<option value="age" selected>') == 1
    assert '<b>"Shock"' not in page
