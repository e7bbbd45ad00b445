import re
import shlex
import shutil
import threading
from http.client import HTTPConnection

import pytest
from msgspec.structs import replace
from playwright.sync_api import Error, sync_playwright

from rotortrim.jobs.demo import run_demo
from rotortrim.jobs.serve import listen
from rotortrim.report.document import write_report
from rotortrim.report.trace import Trace
from rotortrim.schemas.settings.turbine import TurbineSettings
from rotortrim.simulator.gateway import SimulatedGateway
from rotortrim.simulator.turbine import SimulatedTurbine
from tests.report.fleet_in_redis import fill
from tests.report.parts import watched
from tests.server_fixtures import unavailable

SECTIONS = ["Order spectrum", "1P phasors", "Pitch over time", "Trim steps"]
DRAWN = "[...document.images].every(image => image.complete && image.naturalWidth > 0)"
FITS = "document.documentElement.scrollWidth <= window.innerWidth"


@pytest.fixture(scope="module")
def browser():
    installed = map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
    with sync_playwright() as playwright:
        try:
            browser = playwright.chromium.launch(
                executable_path=next(filter(None, installed), None)
            )
        except Error:
            unavailable("needs Chromium on the PATH, or `playwright install chromium`")
        yield browser
        browser.close()


@pytest.fixture
def visit(browser):
    """Opens a file with no network, and checks afterwards that it asked for and logged nothing."""
    page, noise = browser.new_page(offline=True), []
    page.on("console", lambda message: noise.append(message.text))
    page.on("request", lambda request: request.is_navigation_request() or noise.append(request.url))

    def visit(path):
        page.goto(path.as_uri())
        return page

    yield visit
    page.close()
    assert noise == []


@pytest.fixture(scope="module")
def fleet_report(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "fleet.html"
    write_report(path, [each.trace for each in run_demo(3, 0, spectra=True)], "Simulated.")
    return path


def test_the_first_screen_gives_the_verdict_and_leads_to_the_evidence(visit, fleet_report):
    page = visit(fleet_report)
    assert page.evaluate(DRAWN)
    rows = page.locator(".fleet tbody tr")
    assert [text.split()[0] for text in rows.all_inner_texts()] == ["WT03", "WT01", "WT02"]
    assert "Inspect blade" in rows.first.inner_text()
    assert rows.last.bounding_box()["y"] < page.viewport_size["height"]

    page.get_by_role("link", name="WT01").click()
    trimmed = page.locator(":target")
    assert "Pitch misalignment" in trimmed.locator(".headline").inner_text()
    for title in SECTIONS:
        assert trimmed.get_by_alt_text(title).is_visible()
    assert trimmed.get_by_role("heading", name="Data quality").is_visible()


@pytest.mark.parametrize("width", [380, 690, 1400])
def test_nothing_spills_sideways_on_a_phone_a_sheet_or_a_desk(visit, fleet_report, width):
    page = visit(fleet_report)
    page.set_viewport_size({"width": width, "height": 800})
    assert page.evaluate(FITS)


def test_it_prints_as_a_summary_and_for_each_turbine_two_or_three_sheets_and_a_work_order(
    visit, fleet_report
):
    pdf = visit(fleet_report).pdf(format="A4")
    assert 1 + 2 * (2 + 1) <= len(re.findall(rb"/Type /Page\b", pdf)) <= 1 + 2 * (3 + 1)


def test_names_from_files_stay_text(visit, tmp_path):
    name = "</title><script>document.title='run'</script><b x=\"'\">$\\frac$ {{ 7*7 }} 風車 &amp;"
    trace = watched(name=name, seconds=60)
    gateway, spectra = SimulatedGateway(name, SimulatedTurbine()), Trace(name, TurbineSettings())
    for frame in gateway.frames(200):
        renamed = [f"<b>$\\x$風{n}_m_s2" for n, _ in enumerate(frame.channels[1:])]
        spectra.add([replace(frame, channels=("azimuth_deg", *renamed))])
    trace.spectrum = spectra.spectrum
    warnings = [name, "Run `rotortrim inspect`."]
    write_report(tmp_path / "r.html", [trace], source=f"{name}\x1b\udcff", warnings=warnings)
    page = visit(tmp_path / "r.html")
    assert page.title() == f"Rotor balance: {name}"
    assert page.locator("script, b").count() == 0
    assert page.locator(".source").inner_text() == name + r"\x1b\udcff"
    assert name in page.locator("li").all_inner_texts()
    assert "rotortrim inspect" in page.locator("code").all_inner_texts()
    assert page.get_by_alt_text("Order spectrum").is_visible()
    assert page.evaluate(DRAWN)


ODD_ID = "<b>a&b/../#1 `x` 風'"


@pytest.fixture(scope="module")
def served(redis_url):
    """The pages of 1,000 turbines, and their port."""
    with listen(fill(redis_url, 1000, ODD_ID), "127.0.0.1", 0) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server.server_address[1]
        server.shutdown()


@pytest.mark.servers
@pytest.mark.parametrize("width", [360, 1280])
def test_a_thousand_turbines_are_ranked_with_their_evidence_one_click_away(browser, served, width):
    page, noise = browser.new_page(viewport={"width": width, "height": 740}), []
    page.on("console", lambda message: noise.append(message.text))
    page.goto(f"http://127.0.0.1:{served}/")
    rows = page.locator(".fleet tbody tr")
    assert rows.count() == 1000 and page.evaluate(FITS)
    assert "No worker is running" in page.get_by_role("alert").first.inner_text()
    assert "Turn blade 2 by 2.4° towards stall" in rows.first.inner_text()
    assert rows.first.bounding_box()["y"] < 740
    assert "Pass" in rows.last.inner_text()

    rows.first.get_by_role("link").click()
    assert page.title() == f"Rotor balance: {ODD_ID}"
    assert page.get_by_alt_text("Pitch over time").is_visible()
    assert page.evaluate(DRAWN) and page.evaluate(FITS)
    assert page.locator("script, b, form, button").count() == 0

    page.get_by_role("link", name="Work order").click()
    assert page.locator(".jobs .job").all_inner_texts() == ["Blade 2\tTurn by 2.4° towards stall"]
    (record,) = [text for text in page.locator("code").all_inner_texts() if "repaired" in text]
    assert shlex.split(record) == ["rotortrim", "repaired", ODD_ID, "--to-stall", "2=2.4"]
    assert page.evaluate(FITS)
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) == 1
    page.close()
    assert noise == []


@pytest.mark.servers
@pytest.mark.parametrize(
    ("method", "path", "host", "status"),
    [
        ("GET", "/healthz", "localhost:1", 200),
        ("POST", "/", "localhost", 405),
        ("GET", "/", "elsewhere.test", 421),
        ("GET", "/turbine?id=absent", "[::1]", 404),
        ("GET", "/work-order?id=WT0001", "127.0.0.1", 404),
        ("GET", "/../pyproject.toml", "localhost", 404),
    ],
)
def test_the_pages_are_read_only_and_for_this_machine(served, method, path, host, status):
    connection = HTTPConnection("127.0.0.1", served, timeout=30)
    connection.request(method, path, headers={"Host": host})
    assert connection.getresponse().status == status
    connection.close()
