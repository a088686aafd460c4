"""The link that `farshape ui` prints, in a real browser: make test-browser."""

import csv
import re
import shutil
import signal
import socket
import subprocess

import pytest
from playwright.sync_api import expect, sync_playwright
from tracking_support import SMOKE, farshape_ui, free_port, printed_links, study_folder

pytestmark = pytest.mark.browser
OFFLINE = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@pytest.fixture
def page():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    assert chromium, "Install Chromium: apt-get install chromium"
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=OFFLINE)
        page = browser.new_page(viewport={"width": 1600, "height": 1000})
        page.set_default_timeout(90_000)
        yield page
        browser.close()


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """The smoke study, run twice with other settings, and served. Gives its link and its rows."""
    folder, port = study_folder(tmp_path_factory.mktemp("browser") / "study"), free_port()
    subprocess.run([*SMOKE, "--config", "enkf={iterations: 2}"], cwd=folder, check=True)
    subprocess.run(SMOKE, cwd=folder, check=True)
    with (folder / "results/smoke/metrics.csv").open() as stream:
        rows = list(csv.DictReader(stream))
    with farshape_ui(folder, port) as process:
        yield printed_links(process)["smoke"], rows
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
    socket.create_server(("127.0.0.1", port)).close()  # raises if the server lives on


def run_links(page):
    return page.get_by_role("link", name=re.compile(r"noise, seed \d+$|^summary|^superseded"))


def expect_rows(page, rows):
    """The table has these rows and no other, with the case and the distance as columns."""
    expect(page.get_by_text(f"{len(rows)} matching runs")).to_be_visible()
    columns = []
    for name in ("shape", "aperture", "data", "method", "hausdorff"):
        cells = page.locator(f".ag-cell[col-id$='`{name}`']")
        expect(cells).to_have_count(len(rows))
        expect(cells.first).to_be_in_viewport()
        columns.append(cells.all_inner_texts())
    shown = sorted((*case, float(distance)) for *case, distance in zip(*columns, strict=True))
    names = ("shape", "aperture", "data", "method")
    assert shown == sorted((*map(row.get, names), float(row["hausdorff"])) for row in rows)


def open_view(page, current, name):
    page.get_by_role("button", name=current).click()
    page.get_by_role("menuitem", name=re.compile(name)).click()


def test_the_view_has_the_rows_of_the_metrics_and_lasts(study, page, tmp_path):
    link, rows = study
    page.goto(link)
    expect_rows(page, rows)
    page.screenshot(path=tmp_path / "runs.png")

    row = next(row for row in rows if row["method"] == "enkf")
    page.get_by_role("link", name=f"{row['aperture']} P enkf").click()
    expect(page.get_by_text("This makes the run again")).to_be_visible()
    expect(page.get_by_text(f"kite.{row['aperture']}.noise0.03.seed0 (")).to_be_visible()
    page.screenshot(path=tmp_path / "run.png")
    page.go_back()
    expect_rows(page, rows)
    page.reload()
    expect_rows(page, rows)
    page.screenshot(path=tmp_path / "reloaded.png")

    open_view(page, "Current cases", "Poor start")
    expect(run_links(page)).to_have_text([re.compile("^poor start: kite")])
    open_view(page, "Poor start", "Superseded runs")
    expect(run_links(page)).to_have_text([re.compile("^superseded: ")] * 4)
    page.screenshot(path=tmp_path / "superseded.png")


def test_a_run_shows_its_curves_and_two_runs_compare_their_pictures(study, page, tmp_path):
    link, rows = study
    page.goto(link)
    row = next(row for row in rows if row["method"] == "enkf")
    page.get_by_role("link", name=f"{row['aperture']} P enkf").click()
    page.get_by_role("tab", name="Model metrics").click()
    for name in ("hausdorff", "misfit"):
        page.get_by_placeholder("Search metric charts").fill(name)
        expect(page.get_by_role("heading", name=name)).to_be_visible()
        expect(page.locator(".scatterlayer .point")).to_have_count(int(row["iterations"]) + 1)
        page.screenshot(path=tmp_path / f"{name}.png")

    page.goto(link)
    expect_rows(page, rows)
    for number in (0, 1):
        page.locator(f".ag-row[row-index='{number}'] input[type=checkbox]").first.check()
    page.get_by_role("button", name="Compare", exact=True).click()
    page.get_by_text("boundary.png").click()
    pictures = page.locator("img[src^='blob:']:visible")
    expect(pictures).to_have_count(2)
    pictures.last.scroll_into_view_if_needed()
    assert all(each.evaluate("image => image.naturalWidth") > 300 for each in pictures.all())
    page.screenshot(path=tmp_path / "compared.png")


def test_the_image_grid_and_the_summarys_table_show(study, page, tmp_path):
    link, rows = study
    page.goto(f"{link}&compareRunsMode=CHART")
    pictures = page.locator("img[src^='blob:']:visible")
    expect(pictures).to_have_count(len(rows))
    expect(pictures.first).to_be_in_viewport()
    page.screenshot(path=tmp_path / "grid.png")
    page.get_by_placeholder("Search metric charts").fill("hausdorff")
    page.set_viewport_size({"width": 1600, "height": 1800})  # a chart is drawn only when in view
    expect(page.get_by_role("heading", name="hausdorff")).to_be_visible()

    page.goto(link)
    open_view(page, "Current cases", "Summary")
    page.get_by_role("link", name="summary of smoke").click()
    page.get_by_role("tab", name="Artifacts").click()
    page.get_by_text("metrics.json").click()
    expect(page.get_by_role("cell", name="gauss-newton", exact=True)).to_have_count(len(rows) // 2)
    page.screenshot(path=tmp_path / "summary.png")
