import base64
import hmac
import os
import stat
import time

import pytest
from allauth.mfa.totp.internal.auth import TOTP, generate_totp_secret
from django.test import Client

from cohort.accounts.middleware import ACTIVE_AT
from cohort.studies.models import AuditEntry, Study
from tests.cast import PASSWORD
from tests.installation import installed

LOGIN = "/accounts/login/"
POLL = {"HX-Request": "true"}


def code_for(secret):
    """RFC 6238."""
    digest = hmac.digest(base64.b32decode(secret), int(time.time() // 30).to_bytes(8), "sha1")
    offset = digest[-1] & 15
    return f"{(int.from_bytes(digest[offset : offset + 4]) & 0x7FFFFFFF) % 10**6:06}"


def sign_in(client, user, password=PASSWORD):
    return client.post(LOGIN, {"login": user.email.upper(), "password": password})


def idle_for(client, minutes):
    session = client.session
    session[ACTIVE_AT] = session.get(ACTIVE_AT, time.time()) - 60 * minutes
    session.save()


def test_five_wrong_passwords_lock_out_even_the_right_one(cast):
    for _ in range(5):
        sign_in(Client(), cast.reader, "wrong")
    assert "Too many failed" in sign_in(Client(), cast.reader).text
    assert sign_in(Client(), cast.admin).status_code == 302


def test_activity_keeps_a_session_and_polling_does_not(cast, client_of):
    client, home = client_of(cast.admin), cast.url("home:study")
    for _ in range(2):
        idle_for(client, 20)
        assert client.get(home).status_code == 200
    idle_for(client, 20)
    assert "HX-Refresh" not in client.get(home, headers=POLL)
    idle_for(client, 20)
    assert client.get(home, headers=POLL)["HX-Refresh"] == "true"
    assert "signed out after 30 minutes" in client.get(home, follow=True).text


@pytest.mark.django_db(transaction=True)
def test_a_study_can_require_an_authenticator(cast):
    Study.objects.update(requires_mfa=True)
    client, page = Client(), cast.url("patients:list")
    sign_in(client, cast.investigator)
    confirm = client.get(page, follow=True).redirect_chain[-1][0]
    set_up = client.post(confirm, {"password": PASSWORD}, follow=True)
    assert set_up.resolver_match.url_name == "mfa_activate_totp"
    secret = set_up.context["form"].secret
    client.post(set_up.request["PATH_INFO"], {"code": code_for(secret)})
    assert client.get(page).status_code == 200

    later = Client()
    step = sign_in(later, cast.investigator).url
    assert later.get(page).url.startswith(LOGIN)
    later.post(step, {"code": code_for(secret)})
    assert later.get(page).status_code == 200


def test_a_session_from_before_the_authenticator_must_give_a_code(cast, client_of):
    client, page = client_of(cast.investigator), cast.url("patients:list")
    Study.objects.update(requires_mfa=True)
    TOTP.activate(cast.investigator, secret := generate_totp_secret())
    step = client.get(page).url
    assert step.startswith("/accounts/2fa/reauthenticate/")
    assert client.post(step, {"code": code_for(secret)}).url == page
    assert client.get(page).status_code == 200


def test_pages_are_not_cached_and_allow_no_inline_script(cast, client_of):
    response = client_of(cast.admin).get(cast.url("patients:list"))
    assert "no-store" in response["Cache-Control"]
    policy = dict(part.strip().split(" ", 1) for part in response["Content-Security-Policy"].split(";"))
    assert policy["default-src"] == "'self'" and "script-src" not in policy


@pytest.mark.processes
def test_production_passes_the_deployment_check_with_a_private_folder_and_its_own_key(tmp_path):
    with installed(tmp_path) as site:
        site.environment["COMACOHORT_URL"] = "https://coma.example.org"
        site.data.mkdir(mode=0o755)
        check = site.start("check", "--deploy", "--fail-level", "WARNING")
        assert check.wait() == 0, check.log
        assert "no issues (0 silenced)" in check.output
        key = site.data / "secret-key"
        assert [stat.S_IMODE(path.stat().st_mode) for path in (site.data, key)] == [0o700, 0o600] or os.name == "nt"
        assert len(key.read_text()) >= 50


def test_the_lock_holds_under_every_name_of_the_server(cast):
    for port in range(8001, 8006):
        sign_in(Client(HTTP_HOST=f"localhost:{port}"), cast.reader, "wrong")
    assert "Too many failed" in sign_in(Client(HTTP_HOST="localhost:8006"), cast.reader).text


def test_five_wrong_codes_lock_out_even_the_right_one(cast):
    TOTP.activate(cast.reader, secret := generate_totp_secret())
    step = sign_in(client := Client(), cast.reader).url
    for _ in range(5):
        client.post(step, {"code": "wrong"})
    assert "Too many failed" in client.post(step, {"code": code_for(secret)}).text
    assert AuditEntry.objects.filter(action="account.wrong_code").count() == 5
