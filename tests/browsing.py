"""Chromium for the tests. A console error or a request that leaves the site fails the test."""

import os
import shutil
from pathlib import Path
from urllib.parse import urlsplit

import pytest
from axe_playwright_python.sync_playwright import Axe
from django.conf import settings
from playwright.sync_api import expect, sync_playwright

CHROMIUM_NAMES = (
    "chromium",
    "chromium-browser",
    "google-chrome",
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
)


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, CHROMIUM_NAMES)), None)
    if not path:
        assert not os.environ.get("CI"), "CI must have Chromium"
        pytest.skip("no Chromium found")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path, args=["--disable-gpu", "--disable-quic"])
        yield chromium
        chromium.close()


@pytest.fixture
def new_page(browser):
    """Opens a page in a fresh profile. `page.problems` holds what would fail the test."""
    pages = []

    def open_page(base_url, **options):
        options.setdefault("viewport", {"width": 1366, "height": 860})
        page = browser.new_context(base_url=base_url, **options).new_page()
        page.problems = problems = []

        def check_request(request):
            address = urlsplit(request.url)
            if address.scheme not in ("data", "blob") and address.netloc != urlsplit(base_url).netloc:
                problems.append(f"outside request: {request.url}")

        page.on("request", check_request)
        page.on("console", lambda message: problems.append(message.text) if message.type == "error" else None)
        page.on("pageerror", lambda error: problems.append(str(error)))
        pages.append(page)
        return page

    yield open_page
    for page in pages:
        page.context.close()
    assert [problem for page in pages for problem in page.problems] == []


@pytest.fixture
def page_of(live_server, new_page, client_of):
    """A page signed in as this user, on a server in this process. `run_jobs` stands in for its workers."""

    def signed_in(user, **options):
        page = new_page(live_server.url, **options)
        name = settings.SESSION_COOKIE_NAME
        page.context.add_cookies([{"name": name, "value": client_of(user).cookies[name].value, "url": live_server.url}])
        return page

    return signed_in


def check_page(page, name):
    """No serious accessibility finding. With COMACOHORT_SCREENSHOTS set to a folder, a picture goes there."""
    if folder := os.environ.get("COMACOHORT_SCREENSHOTS"):
        page.screenshot(path=Path(folder) / f"{name}.png", full_page=True)
    violations = Axe().run(page).response["violations"]
    serious = [each for each in violations if each["impact"] in ("serious", "critical")]
    assert [(each["id"], [node["html"][:200] for node in each["nodes"][:3]]) for each in serious] == []
