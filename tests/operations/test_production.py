"""The compose file's commands and health checks, run directly on PostgreSQL and Redis. No image is built."""

import re
import secrets
import subprocess
import sys
from urllib.parse import urlsplit

import psutil
import pytest

from analysis.simulation.eeg import simulate, write_edf
from analysis.simulation.recipe import Recipe
from cohort.jobs.presence import is_running
from tests.cast import ONSET, PASSWORD
from tests.installation import POSTGRESQL, ROOT, installed, wait_until
from tests.visitor import Visitor

COMPOSE = (ROOT / "docker/compose.yaml").read_text()
HOST = "coma.example.org"  # only ever a header
PROXY = {"Host": HOST, "Origin": f"https://{HOST}", "X-Forwarded-Proto": "https", "X-Forwarded-For": "127.0.0.1"}


def words(listed):
    return [word.strip('"') for word in listed.split(", ")]


def test_every_variable_of_the_compose_file_is_in_the_example():
    example = re.findall(r"^#?([A-Z_]+)=", (ROOT / "docker/env.example").read_text(), re.MULTILINE)
    assert set(re.findall(r"\$\{(\w+)", COMPOSE)) == set(example)


@pytest.mark.processes
def test_the_services_start_together_and_take_an_upload_to_its_features(tmp_path):
    commands = dict(re.findall(r"  (\w+):\n    <<: \*comacohort\n    command: \[(.+)\]", COMPOSE))
    assert list(commands) == ["web", "features", "analyses", "scheduler"]
    with installed(tmp_path, POSTGRESQL) as server:
        server.environment |= dict.fromkeys(re.findall(r"(\w+): \$\{\w+:-\}", COMPOSE), "")
        server.environment |= {"COMACOHORT_URL": f"https://{HOST}", "SECRET_KEY": secrets.token_hex(32)}
        commands["web"] = commands["web"].replace("0.0.0.0", "127.0.0.1").replace("8000", "0")
        services = [server.start(*words(re.sub(r"\$\{.+\}", "1", command))) for command in commands.values()]
        web = services[0]
        assert all(service.printed for service in services)
        assert server.logs().count("Setting up the database") == 1

        wait_until(lambda: Visitor(web.url).get("/health").json().get("schedulers"), server.logs)
        own_check = words(re.search(r"test: \[CMD, python, /app/manage.py, (.+)\]", COMPOSE)[1])
        assert server.run(*own_check)["here"] == ["analyses", "features", "scheduler"]
        web_check = re.search(r'test: \[CMD, python, -c, "(.+)"\]', COMPOSE)[1]
        subprocess.run([sys.executable, "-c", web_check.replace("http://127.0.0.1:8000", web.url)], check=True, env={})
        check = server.start("check", "--deploy", "--fail-level", "WARNING")
        assert (check.wait(), check.output.strip()) == (0, "System check identified no issues (0 silenced).")

        assert Visitor(web.url, headers={"Host": HOST}).get("/").headers["Location"] == f"https://{HOST}/"
        assert Visitor(web.url, headers=PROXY | {"Host": "other.example.org"}).get("/").status == 400
        link = urlsplit(web.printed["setup_link"])
        page = Visitor(web.url, headers=PROXY).get(link.path)
        assert (link.netloc, page.status, page.headers["Server"]) == (HOST, 200, "gunicorn")
        assert "max-age" in page.headers["Strict-Transport-Security"]

        pseudonym = server.python("from tests.cast import Cast; print(Cast().patient_a.pseudonym)")
        coordinator = Visitor(web.url, headers=PROXY).sign_in("coordinator-a@example.org", PASSWORD)
        assert all(cookie["secure"] for cookie in coordinator.cookies.values())
        assert coordinator.get("/static/comacohort.css").status == 200
        write_edf(simulate(Recipe(duration_s=40)), file := tmp_path / "a.edf", ONSET.replace(day=5, tzinfo=None))
        transfer = coordinator.begin_upload(f"/studies/coma/patients/{pseudonym}/upload/tus/", file)
        coordinator.send_half_of_a_piece(transfer, 0, file.read_bytes())  # gunicorn hands on what there is of it
        coordinator.finish_upload(transfer, file)
        wait_until(lambda: server.sql("SELECT state FROM recordings_recording") == [("ready",)], server.logs)

        children = [child for service in services for child in psutil.Process(service.process.pid).children()]
        assert [service.stop() for service in services] == [0] * 4
        assert not any(is_running(child.pid) for child in children)
        assert server.sql("SELECT name FROM jobs_process") == []
