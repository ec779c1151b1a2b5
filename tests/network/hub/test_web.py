"""What the hub shows: its JSON, its metrics and its page."""

import json
import os
import random
import shutil
import subprocess
import sys
import threading
import urllib.request

import pytest

from live_support import STEP, broadcast, deploy, stamp
from support import START, free_ports, until
from windmesh import InputError, RunError
from windmesh.api.deploy import run_hub
from windmesh.network.hub import drawing
from windmesh.network.hub.board import Board
from windmesh.network.report import Forecast, Report
from windmesh.scenarios.deployment import Deployment
from windmesh.scenarios.upkeep import NO_READINGS

web = pytest.importorskip("windmesh.network.hub.web")
parser = pytest.importorskip("prometheus_client.parser")

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
ODD = '<script>document.title="ran"<\\script>'
FORECASTS = (Forecast(1, 0, -6, 6.25, 4.5, 8), Forecast(3, 0, -7, 7.5, 4, 11))
REPORT = Report(START + 10 * STEP, 500, 99, 12.5, 2, True, -5j, FORECASTS)


def seen_by(probe, tmp_path):
    """Open a page in Chromium, and return the JSON that it puts in its title."""
    (tmp_path / "probe.html").write_text(probe)
    flags = "--headless --disable-gpu --disable-background-networking --disable-component-update"
    flags += " --allow-file-access-from-files --dump-dom" + " --no-sandbox" * (os.geteuid() == 0)
    command = [CHROMIUM, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}"]
    dom = subprocess.check_output([*command, (tmp_path / "probe.html").as_uri()], timeout=120)
    return json.loads(dom.split(b"<title>")[1].split(b"</title>")[0])


@pytest.fixture
def board(tmp_path):
    """Site a spoke at steps 1 and 9 and reported at 10, b has no readings, the third is dead."""
    places = {
        name: {"latitude": 50 + at / 10, "longitude": at % 2}
        for at, name in enumerate([*"ab", ODD])
    }
    deployment, now = Deployment.read(deploy(tmp_path, list(places), site=places)), [0.0]
    board = Board(deployment, lambda: now[0])
    for row in (1, 9):
        assert board.sites["a"].take(broadcast(deployment, "a", 3 + 4j, row))
    assert not board.sites["a"].take(REPORT.encode())
    assert board.sites["b"].take(NO_READINGS)
    now[0] = 150.0
    return board


def test_the_json_says_what_was_heard(board):
    sites = web.new_app(board).test_client().get("/status.json").json["sites"]
    a = sites["a"]
    assert [sites[name]["state"] for name in [*"ab", ODD]] == [
        "heard",
        "no readings",
        "unreachable",
    ]
    assert a["wind"] == {"speed": 5, "direction": 0, "age_seconds": 150}
    assert (a["steps"], a["share_of_steps"], a["budget"]) == (10, 0.2, 0.2)
    assert a["bytes"]["broadcasts"] == 20
    assert a["report"]["forecasts"][1] == {
        "horizon": 3,
        "valid": stamp(13),
        "speed": 7.5,
        "direction": 0,
        "speed_low": 4,
        "speed_high": 11,
    }
    assert [(each["horizon"], each["speed"]) for each in a["report"]["observed"]] == [
        (-9, 5),
        (-1, 5),
        (0, 5),
    ]


def test_prometheus_reads_the_metrics(board):
    text = web.new_app(board).test_client().get("/metrics").text
    values = {
        (sample.name.removeprefix("windmesh_"), *sorted(sample.labels.values())): sample.value
        for family in parser.text_string_to_metric_families(text)
        for sample in family.samples
    }
    assert values["site_state", "b", "no readings"] == 1
    assert values["site_reachable", ODD] == 0
    assert values["site_frames_total", "a", "broadcasts"] == 2
    assert values["site_silence_seconds", "a"] == 150
    assert values["forecast_speed_high_meters_per_second", "3", "a"] == 11
    assert ("site_wind_speed_meters_per_second", "b") not in values


def test_nothing_can_be_changed_or_fetched(board):
    client = web.new_app(board).test_client()
    assert {client.post(path).status_code for path in ("/", "/status.json", "/metrics")} == {405}
    assert client.get("/page.html").status_code == 404
    assert "http" not in client.get("/").text.replace("http-equiv", "")


def test_no_frame_can_break_the_page(board):
    chance, client, whole = random.Random(0), web.new_app(board).test_client(), REPORT.encode()
    assert Report.decode(whole) == REPORT
    for _ in range(300):
        frame = bytearray(whole)
        frame[chance.randrange(len(frame))] = chance.randrange(256)
        board.sites["a"].take(bytes(frame[: chance.choice([None, chance.randrange(len(frame))])]))
        assert client.get("/").status_code == 200


def test_the_map_has_north_up_and_a_true_scale():
    places = {"a": (60, 179.9), "north": (60.1, 179.9), "east": (60, -179.9)}
    sites = {n: {"latitude": y, "longitude": x, "neighbours": []} for n, (y, x) in places.items()}
    chart = drawing.site_map(sites)
    (x, y), (_, north), (east, _) = chart["places"].values()
    km = float(chart["scale"]["label"].removesuffix(" km")) / chart["scale"]["length"]
    assert [(y - north) * km, (east - x) * km] == pytest.approx([11.1, 11.1], abs=0.1)


@pytest.mark.slow
@pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium")
def test_the_page_fits_a_phone_and_runs_nothing(board, tmp_path):
    (tmp_path / "page.html").write_text(web.new_app(board).test_client().get("/").text, "utf-8")
    probe = """<iframe src="page.html" width="360" height="700" onload="
        const page = this.contentDocument, root = page.documentElement;
        document.title = JSON.stringify([page.title, page.scripts.length,
          page.querySelectorAll('.map circle').length,
          page.querySelector('polygon').getBBox().width > 0,
          root.scrollWidth - root.clientWidth])"></iframe>"""
    seen = seen_by(probe, tmp_path)
    assert seen == ["windmesh: 2 of 3 sites reachable", 0, 3, True, 0]


@pytest.mark.slow
@pytest.mark.skipif(CHROMIUM is None, reason="needs Chromium")
def test_no_short_name_or_time_is_broken_at_any_width(tmp_path):
    deployment = Deployment.read(deploy(tmp_path, ["EWR", "north-mast"]))
    board = Board(deployment)
    board.sites["EWR"].take(broadcast(deployment, "EWR", 3 + 4j, 1))
    (tmp_path / "page.html").write_text(web.new_app(board).test_client().get("/").text, "utf-8")
    probe = """<iframe src="page.html" height="700" onload="
        const page = this.contentDocument, range = page.createRange(), lines = [];
        for (const width of [360, 600, 920, 1200]) {
          this.width = width;
          for (const each of page.querySelectorAll('tbody th, time')) {
            range.selectNodeContents(each.firstElementChild || each);
            lines.push(range.getClientRects().length);
          }
        }
        document.title = JSON.stringify(lines)"></iframe>"""
    assert seen_by(probe, tmp_path) == [1] * 16


def test_a_hub_in_python_serves_until_it_is_stopped_and_frees_its_ports(tmp_path):
    path, page = deploy(tmp_path, "ab", relayed=True), f"127.0.0.1:{free_ports(1)[0]}"
    other = deploy(tmp_path / "other", "a", relayed=True)
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def fetched():
        try:
            with opener.open(f"http://{page}/status.json") as answer:
                return json.load(answer)
        except OSError:
            return None

    for _ in range(2):
        stop = threading.Event()
        hub = threading.Thread(target=run_hub, args=[path], kwargs={"page": page, "stop": stop})
        hub.start()
        try:
            assert list(until(fetched, 30)["sites"]) == ["a", "b"]
            with pytest.raises(RunError, match="Choose another with"):
                run_hub(other, page=page)
        finally:
            stop.set()
            hub.join()


def test_without_the_extra_the_hub_says_what_to_install(tmp_path, monkeypatch):
    monkeypatch.delitem(sys.modules, web.__name__)
    monkeypatch.setitem(sys.modules, "flask", None)
    with pytest.raises(InputError, match=r"'\.\[hub\]'` in the checkout"):
        run_hub(deploy(tmp_path, "a", relayed=True))


def test_an_upgraded_deployment_gets_a_key_for_its_hub(tmp_path, command):
    path = deploy(tmp_path, "ab", format=1)
    with pytest.raises(InputError, match=r"Set format = 2.*--make-key"):
        run_hub(path, page=None)
    path.write_text("# ours\n" + path.read_text().replace("format = 1", "format = 2"))
    command("hub", path, "--make-key")
    assert Deployment.read(path).hub.public_key
    assert path.read_text().startswith("# ours\n")
    command("hub", path, "--make-key", status=2)


def test_silent_steps_count_against_the_budget_and_a_report_tells_of_a_dead_sensor(tmp_path):
    deployment, now = Deployment.read(deploy(tmp_path, "ab")), [0.0]
    record = Board(deployment, lambda: now[0]).sites["a"]
    record.take(broadcast(deployment, "a"))
    now[0] = 19.5 * STEP
    assert record.status()["share_of_steps"] == 1 / 20
    record.take(REPORT._replace(measuring=False, wind=None).encode())
    assert record.status()["state"] == "no readings"


def test_the_plot_puts_each_speed_where_its_axis_says(board):
    plot = drawing.forecast_plot(board.status()["sites"]["a"]["report"], STEP)
    (bottom, _), (top, highest) = plot["speeds"][0], plot["speeds"][-1]
    assert top < bottom
    speeds = [float(highest) * (bottom - y) / (bottom - top) for _, y in plot["band"]]
    assert speeds == pytest.approx([4.5, 4, 11, 8], abs=0.02)
    assert [x for x, _ in (plot["observed"][-1], plot["forecast"][-1])] == [
        x for x, _ in plot["times"][1:]
    ]


@pytest.mark.parametrize("options", [[], ["--page", "8600"]])
def test_the_page_is_for_this_computer_unless_a_host_is_named(
    tmp_path, command, monkeypatch, options
):
    def refuse(address, **_):
        raise OSError(0, f"asked for {address}")

    path = deploy(tmp_path, "a", relayed=True)
    monkeypatch.setattr(web.socket, "create_server", refuse)
    assert "asked for ('127.0.0.1', 8600)" in command("hub", path, *options, status=1).err
