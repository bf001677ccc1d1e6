"""The patient list."""

from datetime import date

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from cohort.patients.models import Patient


@pytest.fixture
def many(load):
    load("Patient,Age,CPC\n" + "".join(f"R{n:03},{n % 7 or ''},{n % 6 or ''}\n" for n in range(120)))


def listed(response):
    return [row.record.local_id for row in response.context["table"].paginated_rows]


def test_paging_through_ties_shows_each_patient_once_and_blanks_last(cast, client_of, many):
    client = client_of(cast.coordinator_a)
    for sort, first in ("age", 1), ("-age", 61):
        pages = [client.get(cast.url("patients:list"), {"sort": sort, "page": page}) for page in (1, 2, 3)]
        ids = [each for page in pages for each in listed(page)]
        ages = dict(cast.centre_a.patients.values_list("local_id", "age"))
        assert sorted(ids) == sorted(ages) and (ages[ids[0]], ages[ids[-1]]) == (first, None)


def test_onsets_with_and_without_a_time_sort_together(cast, client_of):
    cast.enrol("EARLIER", onset_at=None, onset_date=date(2020, 1, 1))
    cast.enrol("LATER", onset_at=None, onset_date=date(2022, 1, 1))
    page = client_of(cast.coordinator_a).get(cast.url("patients:list"), {"sort": "onset_day"})
    assert listed(page) == ["EARLIER", "LOCAL-A-0284", "LATER"]


def test_a_search_stays_out_of_the_address_and_finds_only_what_the_role_may_see(cast, client_of):
    def search(user, text):
        page = client_of(user).post(cast.url("patients:list"), {"search": text}, follow=True)
        assert text not in page.redirect_chain[0][0]
        return listed(page)

    assert search(cast.admin, "local-") == ["LOCAL-A-0284", "LOCAL-B-0731"]
    assert search(cast.coordinator_a, "local-") == ["LOCAL-A-0284"]
    assert search(cast.investigator, "local-") == search(cast.admin, "%") == []
    assert search(cast.investigator, cast.patient_b.pseudonym) == ["LOCAL-B-0731"]


def test_an_investigator_cannot_sort_by_what_is_hidden(cast, client_of, many):
    client, url = client_of(cast.investigator), cast.url("patients:list")
    assert listed(client.get(url, {"sort": "local_id"})) == listed(client.get(url))


def test_an_odd_address_gives_a_page(cast, client_of, many):
    for query in {"page": "x"}, {"page": 99}, {"per_page": 0}, {"sort": "values"}, {"sort": "-"}, {"centre": "x"}:
        assert len(listed(client_of(cast.admin).get(cast.url("patients:list"), query))) <= 50


def test_the_number_of_queries_does_not_depend_on_the_number_of_patients(cast, client_of, request):
    client, counts = client_of(cast.admin), []
    client.get(cast.url("patients:list"))  # the first request also writes the session
    for _ in range(2):
        with CaptureQueriesContext(connection) as queries:
            client.get(cast.url("patients:list"), {"sort": "score"})
        counts.append(len(queries))
        request.getfixturevalue("many")
    assert counts[0] == counts[1] < 20


def test_locking_the_listed_locks_just_those(cast, client_of, many):
    client_of(cast.admin).post(cast.url("patients:lock_listed"), {"show": "good", "search": "R00"})
    locked = Patient.objects.filter(locked=True).values_list("local_id", flat=True)
    assert sorted(locked) == ["R001", "R002", "R007", "R008"]
