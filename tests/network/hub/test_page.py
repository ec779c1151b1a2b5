"""The hub's page, as a real browser shows it at a desk and on a phone."""

import itertools
import os
import shutil

import pytest

from live_support import STEP, broadcast, deploy
from support import START, free_ports
from windmesh.network.hub.board import Board
from windmesh.network.report import Forecast, Report
from windmesh.scenarios.deployment import Deployment

web = pytest.importorskip("windmesh.network.hub.web")
playwright = pytest.importorskip("playwright.sync_api")

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
pytestmark = [pytest.mark.slow, pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium")]

ODD = '<img src=x onerror="document.title = 1">'
PLACES = {
    "235_de_kooy": (52.92, 4.78),
    "240_schiphol": (52.31, 4.76),
    "260_de_bilt": (52.10, 5.18),
    "269_lelystad": (52.46, 5.52),
    "270_leeuwarden": (53.22, 5.75),
    "330_hoek_van_holland": (51.99, 4.12),
    "344_rotterdam": (51.96, 4.45),
    "348_cabauw": (51.97, 4.93),
    "350_gilze_rijen": (51.57, 4.94),
    "356_herwijnen": (51.86, 5.15),
    "Maastricht Aachen Airport": (50.91, 5.76),
    ODD: (52.1, 5.19),
}
LOST, EARLY, STUCK = "348_cabauw", "260_de_bilt", "344_rotterdam"
ROWS = tuple(Forecast(h, 0.01, -6, 6.25, 4.5, 8, 11, 8, 16, 0, 0.1, 0.2, 0.37) for h in (1, 3))


@pytest.fixture(scope="module")
def board(tmp_path_factory):
    places = {name: {"latitude": y, "longitude": x} for name, (y, x) in PLACES.items()}
    settings = {"site": places, "report_steps": 1, "limit": {"gust": 15, "speed": 12}}
    deployment = Deployment.read(deploy(tmp_path_factory.mktemp("page"), PLACES, **settings))
    board = Board(deployment, wall=lambda: START + 5)
    for name, record in board.sites.items():
        row, suspect = 18 if name == EARLY else 0, "stuck" if name == STUCK else None
        record.take(broadcast(deployment, name, -5j, row))
        record.take(Report(START + row * STEP, 9, 2, 5, 3, True, -5j, ROWS, 9, suspect).encode())
    board.sites[LOST].peer.disconnect()
    return board


@pytest.fixture(scope="module")
def browser():
    with playwright.sync_playwright() as driver:
        flags = ["--no-sandbox"] if os.geteuid() == 0 else []
        yield driver.chromium.launch(executable_path=CHROMIUM, args=flags)


@pytest.fixture
def page(browser):
    with browser.new_context() as context:
        yield context.new_page()


@pytest.fixture
def address():
    return f"127.0.0.1:{free_ports(1)[0]}"


BOXES = "all => all.map(each => each.getBoundingClientRect().toJSON())"
WORDS_BROKEN = """all => all.flatMap(element => {
  const text = element.firstChild, range = document.createRange();
  return [...text.data.matchAll(/[^\\s-]+/g)].filter(word => {
    range.setStart(text, word.index);
    range.setEnd(text, word.index + word[0].length);
    return range.getClientRects().length > 1;
  }).map(word => word[0]);
})"""


def test_nothing_overlaps_breaks_or_sticks_out(page, board, address):
    with web.serving(board, address):
        page.goto(f"http://{address}/")
    for width in (1280, 1160, 740, 390):
        page.set_viewport_size({"width": width, "height": 800})
        names = page.eval_on_selector_all(".map .name", BOXES)
        assert len(names) == len(PLACES)
        for a, b in itertools.combinations(names, 2):
            is_beside = a["right"] <= b["left"] or b["right"] <= a["left"]
            assert is_beside or a["bottom"] <= b["top"] or b["bottom"] <= a["top"]
        assert page.eval_on_selector_all("tbody th span, h1, h3, time[title]", WORDS_BROKEN) == []
        for box in page.locator("html, .scrolls").all():
            assert box.evaluate("box => box.scrollWidth <= box.clientWidth")


def test_the_top_names_what_is_wrong_and_a_forecast_has_its_numbers(page, board, address):
    with web.serving(board, address):
        page.goto(f"http://{address}/")
    top = page.inner_text("header")
    assert f"{LOST} is unreachable" in top
    assert f"{EARLY} has a clock that is 3 h ahead" in top
    assert f"{STUCK} has a suspect sensor: its reading does not change" in top
    assert page.locator(".sites .state.good").count() == len(PLACES) - 3
    assert "235_de_kooy 37% 15 m/s by 00:30" in page.inner_text("#risks")
    assert LOST not in page.inner_text("#risks")

    card = page.locator(".plots figure").first
    cells = card.locator("tbody tr").first.locator("th, td").all_inner_texts()
    assert cells == ["00:10", "6.2 4.5\u20138.0", "N\xa00°", "11.0", "0%", "20%"]
    assert card.locator("svg").get_by_text("now").is_visible()
    assert page.locator(".doubtful").count() == 2
    assert "360°" not in page.content()
    assert (page.title(), page.locator("img").count()) == ("windmesh: 11 of 12 sites reachable", 0)


def test_the_page_says_that_the_hub_is_away_and_comes_back_by_itself(page, board, address):
    page.clock.install(time=START)
    with web.serving(board, address):
        page.goto(f"http://{address}/")
    page.clock.fast_forward(5000)
    playwright.expect(page.get_by_role("alert")).to_contain_text("since 2020-01-01 00:00:0")
    assert LOST in page.inner_text("h1")

    with web.serving(Board(board._deployment), address):
        page.clock.fast_forward(5000)
        playwright.expect(page.get_by_role("alert")).to_be_hidden()
    assert page.title() == "windmesh: 0 of 12 sites reachable"
    assert "No forecast has come yet" in page.inner_text("main")
    assert "report_steps" not in page.inner_text("main")
