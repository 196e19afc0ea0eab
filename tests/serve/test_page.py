"""The web page in headless Chromium."""

import shlex
import shutil
from urllib.error import HTTPError
from urllib.parse import urlencode
from urllib.request import urlopen

import pytest
from astropy.table import Table
from playwright.sync_api import expect, sync_playwright

from tests.helpers import assert_poisson, assert_same_rows

FORM = {"position": "90 30", "frame": "galactic", "radius": "0.1", "band": "gaia_g", "limit": "18"}


@pytest.fixture
def page(url):
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs Chromium")
    with sync_playwright() as playwright:
        opened = playwright.chromium.launch(executable_path=chromium).new_page()
        requests = []
        opened.on("request", lambda request: requests.append(request.url))
        opened.goto(url)
        yield opened
        assert [one for one in requests if not one.startswith(url)] == []


@pytest.mark.slow
def test_from_the_form_to_a_file(page, cli, paired, tmp_path):
    page.get_by_label("Position").fill("08:00:00 -95:00:00")
    page.get_by_role("button", name="Show the field").click()
    expect(page.get_by_role("alert")).to_contain_text("between -90 and 90", timeout=30_000)
    page.get_by_label("Position").fill('"><b>here</b>')
    page.get_by_role("button", name="Show the field").click()
    expect(page.get_by_role("alert")).to_contain_text("<b>here</b>' needs two angles")

    page.get_by_label("Position").fill("08 00 00, -30 00 00")
    page.get_by_role("button", name="Show the field").click()
    expected = float(page.get_by_role("heading", level=2).inner_text().split()[1].replace(",", ""))
    page.wait_for_load_state()
    assert page.locator("img").evaluate("image => image.naturalWidth") == 1170
    with page.expect_download() as download:
        page.get_by_role("button", name="Download the stars").click()
    stars = Table.read(download.value.path(), format="fits", mask_invalid=False)
    assert_poisson(len(stars), expected)

    _, command, name, *words = shlex.split(page.locator("pre").inner_text())
    assert name == paired.path.name and cli(command, paired.path, *words).status == 0
    assert_same_rows(Table.read(tmp_path / "stars.fits", mask_invalid=False), stars)


@pytest.mark.slow
def test_the_adql_tab(page):
    page.get_by_role("link", name="ADQL").click()
    page.get_by_role("link", name="components in a field").click()
    expect(page.locator("table")).to_contain_text("thick", timeout=30_000)
    page.get_by_label("Query").fill("SELECT '<i>x</i>' AS \"<u>\" FROM annuli")
    page.get_by_role("button", name="Run the query").click()
    expect(page.locator("table")).to_contain_text("<u><i>x</i>", timeout=30_000)
    with page.expect_download() as download:
        page.get_by_role("button", name="Download the rows").click()
    assert Table.read(download.value.path(), format="votable").columns[0][0] == "<i>x</i>"


@pytest.mark.parametrize("name", ["survey", "layout", "format"])
def test_no_value_of_the_form_is_a_path(url, tmp_path, name):
    (file := tmp_path / "mine.toml").write_text("format_version = 1\n")
    with pytest.raises(HTTPError) as refusal:
        urlopen(f"{url}/stars?{urlencode(FORM | {name: file})}")
    assert f"Unknown {name}" in refusal.value.read().decode()
