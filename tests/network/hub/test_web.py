"""What the hub shows: its JSON, its metrics and its page."""

import json
import random
import socket
import sys
import threading
import urllib.request
from contextlib import closing
from http.client import HTTPConnection

import pytest

from live_support import STEP, Bench, broadcast, deploy, stamp
from star_support import Mosquitto
from support import ROOT, START, free_ports, until
from windmesh import InputError, RunError
from windmesh.api.deploy import run_hub
from windmesh.network.hub import drawing
from windmesh.network.hub.board import Board
from windmesh.network.report import Forecast, Report, forecasts_of
from windmesh.scenarios.deployment import Deployment
from windmesh.scenarios.upkeep import NO_READINGS

web = pytest.importorskip("windmesh.network.hub.web")
parser = pytest.importorskip("prometheus_client.parser")

ODD = '<script>document.title="ran"<\\script>'
FORECASTS = (Forecast(1, 0, -6, 6.25, 4.5, 8), Forecast(3, 0, -7, 7.5, 4, 11))
REPORT = Report(START + 10 * STEP, 500, 99, 12.5, 2, True, -5j, FORECASTS)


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


def test_a_stars_held_wind_is_no_measurement_and_counts_only_while_the_site_is_heard(tmp_path):
    deployment = Deployment.read(deploy(tmp_path, "a", forecast_at="hub", relayed=True))
    record = Board(deployment, lambda: 0.0).sites["a"]
    record.peer.hear()
    record.note_wind(START, 5j)
    for row in (1, 2):
        record.note_wind(START + row * STEP, 5j, bound=1.5)
    record.note_report(REPORT._replace(time=START + 2 * STEP))
    assert record.status()["wind"]["bound"] == 1.5
    record.note_wind(START + STEP, 6j)  # The sensor stops, and the node sends what it holds.
    record.peer.hear(measuring=False)
    status = record.status()
    assert status["wind"] == {"speed": 6, "direction": 180, "age_seconds": 0}
    assert [each["speed"] for each in status["report"]["observed"]] == [5, 6]


def test_a_forecast_of_the_speed_alone_is_shown():
    columns, nan = ("u", "v", "speed", "speed_low", "speed_high"), float("nan")
    rows = [(nan, nan, 6, 4, 8), (nan,) * 5]
    assert forecasts_of([1, 2], columns, rows) == (Forecast(1, 0, 0, 6, 4, 8),)


def test_the_hub_logs_once_that_a_sensor_is_suspect_and_that_it_is_over(board, caplog):
    caplog.set_level("INFO")
    caplog.clear()
    for suspect in (None, "dead", "dead", None, None):
        board.sites["a"].note_report(REPORT._replace(suspect=suspect))
    assert caplog.messages == [
        "a has a suspect sensor: it reads zero while the wind blows",
        "the sensor of a is trusted again",
    ]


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


def metrics(board):
    text = web.new_app(board).test_client().get("/metrics").text
    return {
        (sample.name.removeprefix("windmesh_"), *sorted(sample.labels.values())): sample.value
        for family in parser.text_string_to_metric_families(text)
        for sample in family.samples
    }


def test_prometheus_reads_the_metrics(board):
    values = metrics(board)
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


@pytest.mark.slow
def test_no_frame_can_break_the_page(board):
    chance, client, whole = random.Random(0), web.new_app(board).test_client(), REPORT.encode()
    assert Report.decode(whole) == REPORT
    further = REPORT._replace(forecasts=(Forecast(1, *[0.5] * 12),), suspect="dead").encode()
    for _ in range(150):
        frame = bytearray(chance.choice([whole, further]))
        frame[chance.randrange(len(frame))] = chance.randrange(256)
        board.sites["a"].take(bytes(frame[: chance.choice([None, chance.randrange(len(frame))])]))
        assert client.get("/").status_code == 200


def test_the_map_has_north_up_and_a_true_scale():
    places = {"a": (60, 179.9), "north": (60.1, 179.9), "east": (60, -179.9)}
    sites = {
        n: {"latitude": y, "longitude": x, "neighbours": [], "wind": None}
        for n, (y, x) in places.items()
    }
    chart = drawing.site_map(sites)
    (x, y), (_, north), (east, _) = chart["places"].values()
    km = float(chart["scale"]["label"].removesuffix(" km")) / chart["scale"]["length"]
    assert [(y - north) * km, (east - x) * km] == pytest.approx([11.1, 11.1], abs=0.1)


def keys_in(value, path=""):
    """Yield the path of every key, with the kind of its value."""
    if isinstance(value, dict):
        for key, each in value.items():
            yield from keys_in(each, f"{path}/{'SITE' if path == '/sites' else key}")
    elif isinstance(value, list):
        for each in value:
            yield from keys_in(each, path)
    elif value is not None:
        yield path, float if type(value) is int else type(value)


def test_the_json_keeps_every_key_that_was_released(board):
    released = json.loads((ROOT / "tests/released/format-2/status.json").read_text())
    present = web.new_app(board).test_client().get("/status.json").json
    assert set(keys_in(released)) <= set(keys_in(present))
    assert present["format"] == released["format"]


def test_gusts_chances_and_suspicion_reach_the_json_and_the_metrics(board):
    rows = (FORECASTS[0]._replace(gust=12.5, gust_low=9, gust_high=17, gust_chance=0.1234),)
    report = REPORT._replace(forecasts=rows, gust=8.5, suspect="vane_stuck")
    assert Report.decode(report.encode()) == report
    board.sites["a"].take(report.encode())
    a, values = board.status()["sites"]["a"], metrics(board)
    assert (a["state"], a["suspect"], a["wind"]["gust"]) == ("suspect", "vane_stuck", 8.5)
    assert a["report"]["forecasts"][0]["gust_chance"] == 0.1234
    assert values["forecast_gust_chance_ratio", "1", "a"] == 0.1234
    assert values["site_suspect", "a", "vane_stuck"] == values["site_state", "a", "suspect"] == 1
    board.sites["a"].take(REPORT.encode())
    assert board.status()["sites"]["a"]["state"] == "heard"


def test_a_dead_sites_forecast_is_not_current_and_its_missed_reports_are_counted(tmp_path):
    deployment, now = Deployment.read(deploy(tmp_path, "ab", report_steps=2)), [0.0]
    board, speed = Board(deployment, lambda: now[0]), ("forecast_speed_meters_per_second", "1", "a")

    def at(step, reports):
        now[0] = step * STEP + 1
        if reports:
            board.sites["a"].take(REPORT._replace(time=START + step * STEP).encode())
        values = metrics(board)
        return speed in values, values["site_reports_missed_total", "a"]

    assert [at(0, True), at(2, True), at(6, True), at(9, False)] == [(1, 0), (1, 0), (1, 1), (1, 1)]
    assert [at(15, False), at(16, True)] == [(False, 4), (True, 5)]
    board.sites["a"].peer.disconnect()
    assert at(16, False) == (False, 5)


@pytest.mark.slow
def test_the_hub_publishes_what_a_node_reports(tmp_path, stack):
    pytest.importorskip("paho.mqtt")
    broker, stop = stack.enter_context(Mosquitto(tmp_path)), threading.Event()
    mqtt = {"broker": broker.address, "publish": "wind"}
    bench = Bench(tmp_path, stack, relayed=True, mqtt=mqtt)
    hub = threading.Thread(target=run_hub, args=[bench.path], kwargs={"page": None, "stop": stop})
    hub.start()
    stack.callback(hub.join)
    stack.callback(stop.set)
    a = bench.links("a")
    bench.run_until(lambda: a.connection.connected)
    a.send(REPORT._replace(forecasts=(FORECASTS[0]._replace(speed_chance=0.25),)).encode())
    (row,) = broker.retained("wind/a")[1]["forecasts"]
    assert (row["valid"], row["speed"], row["speed_chance"]) == (stamp(11), 6.25, 0.25)


@pytest.mark.slow
def test_stalled_callers_keep_nobody_out(board, stack):
    (port,) = free_ports(1)
    stack.enter_context(web.serving(board, f"127.0.0.1:{port}"))
    for _ in range(450):
        caller = stack.enter_context(socket.create_connection(("127.0.0.1", port)))
        caller.sendall(b"GET / HTTP/1.1\r\nHost: ")
    with closing(HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
        connection.request("GET", "/")
        assert connection.getresponse().status == 200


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
            assert list(until(fetched)["sites"]) == ["a", "b"]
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
    plot = drawing.forecast_plot(board.status()["sites"]["a"]["report"], STEP, {})
    (bottom, _), (top, highest) = plot["speeds"][0], plot["speeds"][-1]
    assert top < bottom
    speeds = [float(highest) * (bottom - y) / (bottom - top) for _, y in plot["band"]]
    assert speeds == pytest.approx([4.5, 4, 11, 8], abs=0.02)
    assert [x for x, _ in (plot["observed"][-1], plot["forecast"][-1])] == [
        pytest.approx(plot["now"], abs=6),
        plot["times"][-1][0],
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
