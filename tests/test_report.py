import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

from teiscan.sweep import overview

NAME = "<script>window.hacked=1<"


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        (pytest.fail if os.environ.get("TEISCAN_REQUIRE_BROWSER") else pytest.skip)(
            "Chromium is not installed, so reports are not opened"
        )
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=path, args=["--disable-gpu", "--disable-quic"]) as chromium,
    ):
        yield chromium


@pytest.fixture
def visit(browser):
    """Opens a page, and afterwards checks that it logged no error and asked the network for nothing."""
    page, faults = browser.new_page(offline=True), []
    page.on("console", lambda message: message.type == "error" and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on(
        "request",
        lambda request: (
            request.url.startswith(("data:", "blob:")) or request.is_navigation_request() or faults.append(request.url)
        ),
    )
    yield lambda path: page.goto(Path(path).resolve().as_uri()) and page
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)") and not page.evaluate(
        "window.hacked"
    )
    page.close()
    assert not faults


def test_a_tables_report_in_chromium(cli, table_path, visit):
    shutil.copytree(table_path, NAME)
    finding = cli(f"report '{NAME}' --out r.html --figures figures --format svg --json").json["finding"]
    rows = pd.read_parquet(table_path / "departures")
    assert (
        f"{100 * (rows['impulses'] == 0).mean():.3g}%" in finding
        and f"{rows['needed_budget_km_s'].max():.3f} km/s" in finding
    )
    assert len(list(Path("figures").glob("*.svg"))) == 4 and Path("r.html").stat().st_size < 10e6
    page = visit("r.html")
    assert page.inner_text("main").startswith(finding) and NAME in page.inner_text("main")
    page.wait_for_selector("#maps .hm")
    for inclination in (90, 30):
        page.select_option("#inclination", str(inclination))
        impulses, dv = page.evaluate("document.getElementById('maps').data.slice(0, 2).map(map => map.z)")
        cells = rows[rows["inclination_deg"] == inclination].pivot(index="node_deg", columns="time_utc")
        assert (np.array(impulses) % 4 == cells["impulses"].to_numpy()).all()
        np.testing.assert_allclose(np.array(dv, float), cells["dv_km_s"], atol=1.001e-3)
    page.locator("#maps .nsewdrag").nth(1).hover(force=True)
    assert "km/s" in page.wait_for_selector("#maps .hovertext").text_content()


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_a_window_report_in_chromium(cli, visit, suffix):
    study = cli(
        "window --start 2027-01-01 --days 35 --site-deg 10 20 --sun-elevation-deg 5 "
        f"40 --stay-days 1 --out '{NAME}.{suffix}' --json"
    ).json
    assert cli(f"report '{NAME}.{suffix}' --out w.html").status == 0
    text = visit("w.html").inner_text("main")
    assert text.startswith(study["finding"]) and NAME in text and study["windows"][0]["last_date"] in text


def test_a_long_tables_maps_keep_the_worst_of_each_column(table_path, monkeypatch):
    monkeypatch.setattr(overview, "_MOST_COLUMNS", 5)
    pooled, rows = overview.table_overview(table_path), pd.read_parquet(table_path / "departures")
    assert pooled.needed_km_s.shape == (13, 24, 5) and pooled.hours_per_column == 20
    assert np.array_equal(
        pooled.needed_km_s[..., 1].ravel(), rows["needed_budget_km_s"].to_numpy().reshape(49, -1)[10:20].max(0)
    )
    assert pooled.by_inclination["dv_2_km_s"].tolist() == rows.groupby("inclination_deg")["dv_2_km_s"].max().tolist()


def test_what_is_neither_table_nor_study(cli, table_path):
    Path("other.csv").write_text("a,b\n1,2\n")
    cli("report other.csv --out r.html").refused("not a window study")
    cli("report absent --out r.html").refused("no table at")
    cli(f"report {table_path} --out r.txt").refused(".html")
