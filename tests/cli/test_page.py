"""The HTML report, in a real browser."""

import io
import json
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from tests.support import psnr

NAME = "<img src=x onerror=alert(1)> & {{ 7*7 }}.png"


@pytest.fixture(autouse=True)
def small(photo, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(photo[:200, 100:300]).save(NAME)
    return photo[:200, 100:300]


@pytest.fixture
def visit():
    """Opens a page that lies alone in its folder, and fails on any error, dialog or further request."""
    playwright = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    if not (program := next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)):
        pytest.skip("there is no Chromium on the PATH")
    events = []

    def open_page(path):
        Path("alone").mkdir()
        address = Path(shutil.copy(path, "alone/page.html")).absolute().as_uri()
        page = browser.new_page()
        for event in "pageerror", "dialog", "console":
            page.on(event, lambda what: events.append(what))
        page.on("request", lambda request: request.url == address or events.append(request))
        page.goto(address)
        return page

    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program)
        yield open_page
        browser.close()
    assert not events


def shown(page):
    page.evaluate("Promise.all([...document.images].map(image => image.decode()))")
    return np.asarray(Image.open(io.BytesIO(page.locator("#pair").screenshot())).convert("RGB"))[:200, :200]


def test_the_slider_of_compare_parts_two_decoded_pictures(lapcodec, visit, small):
    report = json.loads(lapcodec(f"compare {shlex.quote(NAME)} --bpp 0.6 --json")[0])
    page = visit(report["page"])
    assert page.locator("h1").inner_text() == f"{NAME} within 0.6 bpp"
    assert page.locator("tbody td:nth-child(2)").all_inner_texts() == [str(row["bytes"]) for row in report["codecs"]]
    page.add_style_tag(content="#pair { position: fixed !important; top: 0; left: 0 } #pair::after { display: none }")

    for key, row in ("End", 0), ("Home", -1):
        page.locator("#cut").press(key)
        assert psnr(small, shown(page)) == pytest.approx(report["codecs"][row]["psnr"], abs=0.01)
    page.locator("[data-side=left]").select_option("original")
    page.mouse.click(150, 100)
    same = (shown(page) == small).all(axis=(0, 2))
    assert same[:140].all()
    assert not same[160:].any()


def test_the_page_of_rd_has_the_curves_and_the_tables(lapcodec, visit):
    report = json.loads(lapcodec("rd . --against jpeg,webp --preset fast --threads 2 --json")[0])
    page = visit(report["page"])
    assert page.locator(".plot").evaluate("image => image.naturalWidth") > 1000
    rates, lossless, by_picture = page.locator("table").all()
    assert "PNG" in lossless.inner_text()
    expected = [f"{rate['psnr_percent']:+.1f}%" for rate in report["bd_rates"]]
    assert rates.locator("td:nth-child(3)").all_inner_texts() == expected
    assert by_picture.locator("td").all_inner_texts() == [NAME, *expected[:3]]
    assert page.locator("[data-side=right] option").count() == 5
    assert shown(page).std() > 20
