import pytest
from django.core.management import CommandError

from cohort.patients.models import Patient, Variable
from cohort.studies.models import AuditEntry, Study
from tests.browsing import check_page


@pytest.mark.parametrize(("scale", "cut"), [("cpc", 2), ("pcpc", 3)])
def test_a_new_study_takes_the_usual_cut_of_its_scale(db, command, scale, cut):
    assert command("create_study", "trial", "--scale", scale)["good_up_to"] == cut


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["coma"], "already exists"),
        (["new", "--good-up-to", "5"], "from 1 to 4, not 5"),
        (["new", "--centre", "North=Mars/Olympus"], "not a time zone"),
        (["new", "--centre", "North", "--centre", "NORTH"], "already has a centre"),
        (["new", "--admin", "nobody@example.org"], "no account"),
        (["!!!"], "needs a Latin letter"),
    ],
)
def test_a_bad_study_is_refused_and_nothing_is_written(cast, command, arguments, cause):
    with pytest.raises(CommandError, match=cause):
        command("create_study", *arguments)
    assert Study.objects.count() == 2


def test_a_changed_setting_is_audited_with_both_values(cast, client_of):
    form = {"name": "Coma", "scale": "cpc", "good_up_to": 3, "visit": "6m", "outcome_rule": "at_visit"}
    client_of(cast.admin).post(cast.url("studies:settings"), form)
    entry = AuditEntry.objects.get(action="study.change")
    assert (entry.actor, entry.changes) == ("admin@example.org", {"good_up_to": [2, 3]})


def test_a_site_admin_cannot_adopt_a_study_that_has_an_admin(cast, client_of):
    assert client_of(cast.outsider).post("/adopt-study/coma/").status_code == 404


def test_a_coordinator_is_scoped_to_their_centres(cast):
    assert list(cast.access(cast.coordinator_a).scope(Patient.objects.all())) == [cast.patient_a]


def test_a_coordinator_gets_no_row_of_a_model_without_a_centre(cast):
    Variable.objects.create(study=cast.study, key="weight", label="Weight", kind="number")
    assert not cast.access(cast.coordinator_a).scope(Variable.objects.all())


@pytest.mark.browser
@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_an_admin_adds_a_centre(cast, page_of, scheme):
    page = page_of(cast.admin, color_scheme=scheme)
    page.goto(cast.url("studies:centres"))
    page.get_by_label("Name").fill("Gamma")
    page.get_by_label("Time zone").select_option("Asia/Taipei")
    page.get_by_role("button", name="Add centre").click()
    page.get_by_role("link", name="Gamma").wait_for()
    check_page(page, f"centres-{scheme}")
    assert cast.study.centres.get(name="Gamma").time_zone == "Asia/Taipei"
