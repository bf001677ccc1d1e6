from datetime import UTC, datetime, time, timedelta

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext
from django.utils import timezone
from playwright.sync_api import expect

from cohort.home.completeness import by_centre
from cohort.patients.follow_up import due_visits
from cohort.patients.models import Outcome, Patient
from tests.browsing import check_page
from tests.results.builders import add_cohort, new_recording, with_score


def days_ago(days):
    return datetime.combine(timezone.now().date() - timedelta(days), time(12), UTC)


def due(cast):
    rows = due_visits(cast.access(cast.admin)).exclude(local_id__startswith="LOCAL")
    return {patient.local_id: (patient.due_visit, patient.overdue) for patient in rows}


def test_a_visit_is_due_from_two_weeks_before_and_overdue_thirty_days_after(cast):
    for days in (168, 169, 213, 214):
        cast.enrol(f"timed {days}", onset_at=days_ago(days))
        cast.enrol(f"dated {days}", onset_at=None, onset_date=days_ago(days).date())
    expected = {169: ("6m", False), 213: ("6m", False), 214: ("6m", True)}
    assert due(cast) == {f"{kind} {days}": each for days, each in expected.items() for kind in ("timed", "dated")}


def test_nothing_is_due_for_the_dead_the_lost_the_locked_or_the_seen(cast):
    cast.study.outcome_rule = "best"
    cast.study.save()
    for local_id, visit, fields in (
        ("dead", "discharge", {"score": 5}),
        ("lost", "6m", {"lost_to_follow_up": True}),
        ("seen", "6m", {"score": 1}),
        ("seen early", "3m", {"score": 1}),
    ):
        Outcome.objects.create(patient=cast.enrol(local_id), visit=visit, **fields)
    cast.enrol("locked", locked=True)
    cast.enrol("no onset", onset_at=None)
    cast.enrol("recent", onset_at=days_ago(100))
    assert due(cast) == {"seen early": ("6m", True), "recent": ("3m", False)}


def test_completeness_counts_patients_not_their_recordings(cast):
    for _ in range(2):
        new_recording(cast.patient_a)
    new_recording(cast.patient_b, state="failed")
    with_score(cast, "good", 2, onset_at=days_ago(3))
    with_score(cast, "poor", 3, age=None, onset_at=None)
    Outcome.objects.create(patient=cast.patient_b, visit="6m", lost_to_follow_up=True)
    (alpha, beta), total = by_centre(cast.access(cast.admin))
    assert +alpha.counts == {
        "enrolled": 3,
        "recent": 1,
        "described": 2,
        "timed": 2,
        "with_eeg": 1,
        "with_outcome": 2,
        "good": 1,
        "poor": 1,
    }
    assert +beta.counts == {"enrolled": 1, "described": 1, "timed": 1, "lost": 1}
    assert total.shares == [(3, 75), (3, 75), (1, 25), (2, 50)]
    assert by_centre(cast.access(cast.coordinator_b))[1].counts == +beta.counts


def test_a_coordinator_is_told_of_their_own_centre_alone(cast, client_of):
    new_recording(cast.patient_b, state="waiting", reason="What unit is this?")
    own, other = (client_of(user).get(cast.url("home:study")).text for user in (cast.coordinator_b, cast.coordinator_a))
    assert "What unit is this?" in own and "Patients without EEG" not in own
    assert "What unit is this?" not in other and "Patients without EEG" in other and "Beta" not in other


def test_a_reader_is_told_nothing_of_patients(cast, client_of):
    with_score(cast, "poor", 4)
    page = client_of(cast.reader).get(cast.url("home:study")).text
    assert "Nothing waits for you" in page and "Alpha" not in page and "poor outcome" not in page


def test_a_search_stays_out_of_the_address(cast, client_of):
    client = client_of(cast.admin)
    new_recording(cast.patient_a)
    new_recording(cast.patient_b)
    for url in (cast.url("home:to_do", "outcomes"), cast.url("recordings:list"), cast.url("patients:list")):
        response = client.post(url, {"search": "b-0731"}, follow=True)
        assert "0731" not in response.redirect_chain[0][0]
        assert cast.patient_b.local_id in response.text and cast.patient_a.local_id not in response.text


def test_the_queries_do_not_grow_with_the_cohort(cast, client_of):
    client, counts = client_of(cast.admin), []
    for seed, size in enumerate((6, 30)):
        add_cohort(cast.study, size, seed=seed)
        client.get(cast.url("home:study"))
        with CaptureQueriesContext(connection) as queries:
            client.get(cast.url("home:study"))
        counts.append(len(queries))
    assert counts[0] == counts[1]


@pytest.mark.browser
def test_each_role_sees_what_to_do(cast, page_of):
    add_cohort(cast.study, 12)
    for number in range(7):
        cast.enrol(f"A-{number}", onset_at=days_ago(170 + 10 * number))
    new_recording(Patient.objects.get(local_id="A-1"), state="failed", reason="The recording is too short.")
    for user in (cast.reader, cast.investigator, cast.admin, cast.coordinator_a):
        page = page_of(user)
        page.goto(cast.url("home:study"))
        check_page(page, f"home-{user.email.split('@')[0]}")
    page.get_by_role("link", name="All 8").click()
    check_page(page, "outcomes-due")
    page.get_by_role("link", name="Record it").first.click()
    expect(page).to_have_url(
        page.url.split("/studies")[0] + cast.url("patients:outcome", cast.patient_a.pseudonym, "6m")
    )
