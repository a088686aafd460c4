"""The link that `farshape ui` prints, in a real browser: make test-browser."""

import csv
import re
import shutil
import signal
import socket
import subprocess

import pytest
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
    from playwright.sync_api import expect, sync_playwright

    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    assert chromium, "Install Chromium: apt-get install chromium"
    expect.set_options(timeout=90_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=OFFLINE)
        page = browser.new_page(viewport={"width": 1600, "height": 1000})
        page.set_default_timeout(90_000)
        yield page
        browser.close()


def test_the_link_opens_on_the_runs_and_a_run_shows_its_curve_and_picture(tmp_path, page):
    from playwright.sync_api import expect

    folder, port = study_folder(tmp_path / "study"), free_port()
    subprocess.run(SMOKE, cwd=folder, check=True)
    with (folder / "results/smoke/metrics.csv").open() as stream:
        rows = list(csv.DictReader(stream))
    assert rows

    with farshape_ui(folder, port) as process:
        page.goto(printed_links(process)["smoke"])
        names = [f"{r['shape']} {r['aperture']} {r['data']} {r['method']}, " for r in rows]
        links = [page.get_by_role("link", name=re.compile(rf"{name}.*seed \d+$")) for name in names]
        for link in links:
            expect(link).to_be_visible()
        expect(page.get_by_role("columnheader", name="hausdorff").first).to_be_in_viewport()
        page.screenshot(path=tmp_path / "runs.png")

        filtered = next(n for n, row in enumerate(rows) if row["method"] == "enkf")
        links[filtered].click()
        page.get_by_role("tab", name="Model metrics").click()
        page.get_by_placeholder("Search metric charts").fill("hausdorff")
        points = page.locator(".scatterlayer .point")
        expect(points).to_have_count(int(rows[filtered]["iterations"]) + 1)
        page.screenshot(path=tmp_path / "curve.png")

        page.get_by_role("tab", name="Artifacts").click()
        page.get_by_text(re.compile(r"\.png$")).click()
        picture = page.locator("img[src^='blob:']").first
        expect(picture).to_be_visible()
        assert picture.evaluate("image => image.naturalWidth") > 300
        page.screenshot(path=tmp_path / "picture.png")

        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0
    socket.create_server(("127.0.0.1", port)).close()  # raises if the server lives on
