"""Each kind of event reaches the log under the name of whoever caused it, from a page or from a command."""

from contextlib import contextmanager

import pytest
from django.test import Client

from cohort.recordings.models import Recording
from cohort.results.models import Result
from cohort.studies.models import AuditEntry
from tests.cast import PASSWORD
from tests.privacy.crawling import fetch
from tests.readers import files
from tests.results.builders import add_cohort

COMMAND = "command line"


@contextmanager
def logged(actor, action):
    """Gives a list, which afterwards holds the new entries of that action."""
    latest, found = AuditEntry.objects.first().pk, []
    yield found
    found += AuditEntry.objects.filter(pk__gt=latest, action=action)
    assert {(entry.study.slug, entry.actor) for entry in found} == {("coma", getattr(actor, "email", actor))}


def table(folder, text):
    (path := folder / "table.csv").write_text(text)
    return path


def test_commands_are_logged(cast, command, tmp_path):
    own = cast.patient_a
    with logged(COMMAND, "patient.change") as entries:
        command("import_patients", "coma", table(tmp_path, f"Patient,Centre,Age\n{own.local_id},Alpha,62\n"))
    assert [(entry.pseudonym, entry.changes) for entry in entries] == [(own.pseudonym, {"age": [61, 62]})]
    with logged(COMMAND, "features.import"):
        command("import_features", "coma", table(tmp_path, f"Patient,nse\n{own.local_id},20\n"))
    files.edf(tmp_path / "a.edf", counts=files.noise())
    with logged(COMMAND, "recording.upload"):
        command("import_recordings", "coma", table(tmp_path, f"File,Patient,Hours\na.edf,{own.local_id},24\n"))
    add_cohort(cast.study, 10, hours=[24])
    with logged(COMMAND, "analysis.start"):
        command("run_analysis", "coma", "compare", "--features", "age")
    with logged(COMMAND, "export.create"):
        command("export_study", "coma", tmp_path / "out.zip", "--features", "")
    with logged(COMMAND, "member.invite"):
        command("invite", "new@example.org", "--study", "coma", "--role", "reader")
    with logged(COMMAND, "account.reset_link"):
        command("reset_password", cast.reader.email)


def test_what_belongs_to_no_study_is_printed_by_a_command(cast, command):
    link = command("invite", "it@example.org", "--site-admin")["link"]
    Client().post(link, {"password": PASSWORD, "again": PASSWORD})
    assert [(entry["actor"], entry["action"]) for entry in command("site_log")["entries"]] == [
        (COMMAND, "account.site_admin_link"),
        ("it@example.org", "account.site_admin"),
        ("it@example.org", "account.sign_in"),
    ]


@pytest.mark.parametrize("person", ["coordinator_a", "reader", "investigator"])
def test_a_view_of_an_eeg_is_logged_even_without_its_page(cast, client_of, command, tmp_path, person):
    files.edf(tmp_path / "a.edf", counts=files.noise())
    command("import_recordings", "coma", table(tmp_path, f"File,Patient,Hours\na.edf,{cast.patient_a.local_id},24\n"))
    client, uid = client_of(user := getattr(cast, person)), Recording.objects.get().uid
    for url in (f"{cast.url('viewer:trace', uid)}?t=0", cast.url("viewer:recording", uid)):
        with logged(user, "eeg.view") as entries:
            client.get(url)
        assert [entry.pseudonym for entry in entries] == [cast.patient_a.pseudonym]


def test_analyses_are_logged_whether_stored_or_only_looked_at(cast, client_of, run_jobs):
    add_cohort(cast.study, 10, hours=[24])
    client, page = client_of(cast.investigator), cast.url("results:compare")
    with logged(cast.investigator, "analysis.view") as entries:
        client.get(page, {"features": "age"})
    assert "Age" in entries[0].target
    with logged(cast.investigator, "analysis.start"):
        client.post(f"{page}?features=age")
    run_jobs()
    for url in (f"{page}?features=age&csv=1", cast.url("results:tables", Result.objects.get().uid)):
        with logged(cast.investigator, "result.download"):
            assert fetch(client, url).is_download


def test_a_change_of_role_is_logged_with_the_old_and_the_new(cast, client_of):
    client, key = client_of(cast.admin), cast.coordinator_a.memberships.get().pk
    with logged(cast.admin, "member.change") as changed:
        client.post(cast.url("accounts:member", key), {"role": "reader"})
    with logged(cast.admin, "member.remove") as removed:
        client.post(cast.url("accounts:remove", key))
    assert [(entry.target, entry.changes) for entry in changed + removed] == [
        (cast.coordinator_a.email, {"role": ["coordinator", "reader"], "centres": ["Alpha", None]}),
        (cast.coordinator_a.email, {"role": ["reader", None]}),
    ]
