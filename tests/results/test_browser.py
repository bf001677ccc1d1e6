import csv
import io

import pytest
from playwright.sync_api import expect

from cohort.studies.models import Centre
from tests.browsing import check_page
from tests.results.builders import add_cohort, finished

pytestmark = pytest.mark.browser
MARKUP = '<a href="/x">@good</a></script>'


def draw_all(page):
    expect(page.locator("figure:not([data-drawn]):visible")).to_have_count(0)


def download(page, link):
    with page.expect_download() as started:
        link.click()
    return started.value.path().read_bytes()


def test_each_comparison_draws(cast, page_of):
    add_cohort(cast.study, 30, hours=[11, 12, 13, 24], electrodes=True)
    page = page_of(cast.investigator)
    for kind, features in {
        "cohort": "clinical",
        "compare": "coupling,shockable",
        "electrodes": "r_15hz",
        "time_course": "cc_lr,mi_lr",
        "odds": "coupling",
    }.items():
        page.goto(f"{cast.url(f'results:{kind}')}?features={features}")
        draw_all(page)
        expect(page.locator("figure.figure").first).to_contain_text("n = ")
        check_page(page, f"results-{kind}")


def test_a_protocol_runs_on_one_click(cast, page_of, run_jobs):
    add_cohort(cast.study, 30, hours=[24], electrodes=True)
    page = page_of(cast.investigator)
    page.goto(cast.url("results:protocol", "ho"))
    check_page(page, "results-protocol")
    page.get_by_role("main").get_by_role("link", name="Protocols").click()
    check_page(page, "results-protocols")
    page.get_by_role("button", name="Run Nenadovic").click()
    expect(page.locator(".badge", has_text="Running")).to_have_count(4)
    run_jobs()
    expect(page.locator(".badge", has_text="Done")).to_have_count(4)
    expect(page.get_by_role("link", name="Download the report")).to_be_visible()
    check_page(page, "results-protocol-run")


def test_choosing_features_and_filters_then_saving_figures_and_a_result(cast, page_of, run_jobs):
    add_cohort(cast.study, 40, hours=[24])
    page = page_of(cast.investigator, color_scheme="dark", viewport={"width": 820, "height": 900})
    page.goto(cast.url("results:compare") + "?features=power_alpha")
    page.locator("[data-picker] > summary").click()
    page.get_by_role("button", name="Clear all").click()
    page.locator("summary", has_text="Link dynamics").click()
    page.get_by_label("All of Link dynamics").check()
    page.locator("summary", has_text="Filters").click()
    page.get_by_label("Leave out patients whose life support was withdrawn").check()
    check_page(page, "results-choices-dark")
    page.get_by_role("button", name="Update").click()
    page.wait_for_url("**/*features=set%3Alinks*")
    expect(page.locator(".tiles")).to_contain_text("36analysed")
    draw_all(page)
    check_page(page, "results-compare-dark")

    table = page.locator(".result-table", has_text="Features by outcome")
    table.get_by_role("button", name="AUC (95% CI)").click()
    areas = [float(text.split()[0]) for text in table.locator("tbody td:nth-child(7)").all_inner_texts()]
    assert areas == sorted(areas)
    table.get_by_role("searchbox").fill("rate delta")
    expect(table.locator("tbody tr:visible")).to_have_count(1)
    table.get_by_role("button", name="Plot Link rate, delta").click()
    figure = page.locator("dialog figure[data-drawn]")
    svg = download(page, figure.get_by_role("button", name="SVG")).decode()
    assert "n = 36 (16 good, 20 poor)" in svg and "Link rate, delta" in svg
    assert download(page, figure.get_by_role("button", name="PNG")).startswith(b"\x89PNG")
    rows = list(csv.reader(io.StringIO(download(page, figure.get_by_role("link", name="CSV")).decode("utf-8-sig"))))
    assert len(rows) == 1 + 36

    point = figure.locator(".scatterlayer .point").first
    point.scroll_into_view_if_needed()
    with page.expect_request("**/*?hour=24") as asked:
        page.route("**/*?hour=24", lambda route: route.fulfill(status=204))  # these patients have no signal to show
        point.hover(force=True)
        point.click(force=True)
    assert asked.value.url.endswith(cast.url("viewer:patient", rows[1][2]) + "?hour=24")

    page.get_by_role("button", name="Close").click()
    page.get_by_role("button", name="Save as a result").click()
    expect(page.get_by_text("Waiting for a worker")).to_be_visible()
    check_page(page, "results-waiting")
    run_jobs()
    expect(page.get_by_text("have not changed")).to_be_visible()
    expect(page.locator(".tiles")).to_contain_text("36analysed")


def test_the_report_draws_with_no_server_and_shows_a_centres_name_as_text(cast, page_of, run_jobs, tmp_path):
    add_cohort(cast.study, 30, hours=[24])
    Centre.objects.filter(pk=cast.centre_a.pk).update(name=MARKUP)
    result = finished(cast, run_jobs, "centres", features=["cc_lr", "mi_lr"])
    page = page_of(cast.investigator)
    page.goto(result.get_absolute_url())
    (tmp_path / "report.html").write_bytes(download(page, page.get_by_role("link", name="Download the report")))

    page.context.set_offline(True)
    page.goto((tmp_path / "report.html").as_uri())
    page.problems.remove(f"outside request: {page.url}")
    draw_all(page)
    expect(page.locator(".xtick text").first).to_have_text(MARKUP)
    expect(page.locator("svg a")).to_have_count(0)
    assert MARKUP.replace('"', '""') in download(page, page.locator("figure a[download]").first).decode()
    check_page(page, "results-report")


def test_parts_open_before_the_script_of_the_figures_has_come(cast, page_of):
    add_cohort(cast.study, 30, hours=[24])
    page = page_of(cast.investigator)
    held = []
    page.route("**/plotly.min*.js", lambda route: held.append(route))
    page.goto(cast.url("results:compare"), wait_until="commit")
    expect(page.locator("details.part").last).to_contain_text("Methods")
    page.get_by_role("button", name="Open all parts").click()
    expect(page.locator("details.part:not([open])")).to_have_count(0)
    [plotly] = held
    plotly.continue_()
    draw_all(page)
