"""A star's nodes and hub on loopback: as processes that are killed, and in the test's threads."""

import json
import logging
import random
import sqlite3
import subprocess
import sys
import threading
import time
import urllib.request
from contextlib import closing

import msgpack
import numpy as np
import pandas as pd
import pytest

import windmesh
from benchmarks.live_network import HubProcess, NodeProcess
from live_support import STEP, WIND, append, deploy, lines
from star_support import Mosquitto, chirpstack, things_stack
from support import START, free_ports, until
from windmesh.network.keys import hub_secret_path, read_secret
from windmesh.network.sockets import HubConnection
from windmesh.network.star.frames import ASK, RECEIPT, framed
from windmesh.network.star.hub import LiveStar
from windmesh.network.star.node import sender_config_of
from windmesh.network.star.spool import Spool
from windmesh.node.star.sender import Sender
from windmesh.scenarios.deployment import Deployment
from windmesh.wind.binning import Grid
from windmesh.wind.conventions import direction_of, iso_times

pytestmark = pytest.mark.slow

VALUES = ["u", "v", "speed", "speed_low", "speed_high"]


def star(folder, names="abc", **settings):
    """Its `wait` is so long that only the sites' uplinks move the hub."""
    usual = {"forecast_at": "hub", "wait": "4min", "relayed": True}
    return deploy(folder, names, **usual | settings)


def query(path, text):
    with closing(sqlite3.connect(path.parent / "state" / "archive.sqlite")) as archive:
        return pd.read_sql(text, archive)


def steps_made(path):
    return query(path, "SELECT count(*) FROM steps").iloc[0, 0]


def archived(path, table):
    return query(path, f"SELECT * FROM {table} JOIN sites ON site = id ORDER BY 1, name")


def await_reading(path, name, row):
    """A node that is stopped leaves to its next start the lines that it has not yet read."""

    def has_read():
        with closing(sqlite3.connect(path.parent / "state" / f"{name}.spool")) as spool:
            states = [each for [each] in spool.execute("SELECT state FROM node")]
        times = [msgpack.unpackb(each, strict_map_key=False)["sender"]["time"] for each in states]
        return times == [START + STEP * row]

    until(has_read)


def wind_file(folder, rows, names="abc"):
    text = "".join(
        f"{name},{line}\n" for at, name in enumerate(names) for line in lines(rows, at).split()
    )
    (folder / "wind.csv").write_text("site,time,speed,direction\n" + text)
    return folder / "wind.csv"


def test_no_kill_loses_or_doubles_a_sample_or_changes_a_forecast(tmp_path, stack):
    path, chance, count = star(tmp_path, checkpoint_every="1s"), random.Random(22), 600
    hub = stack.enter_context(HubProcess(path))
    nodes = [stack.enter_context(NodeProcess(path, name)) for name in "abc"]
    victims = chance.sample([hub, *nodes] * 2, 8)
    for victim, rows in zip(victims, np.array_split(range(count), 8), strict=True):
        victim.await_log("is connected")
        fatal = chance.choice(rows)
        for row in rows.tolist():
            for column, node in enumerate(nodes):
                node.measure(lines([row], column))
            time.sleep(chance.uniform(0, 0.02))
            if row == fatal:
                victim.kill()
        victim.start()
    for node in nodes:
        node.await_log("is connected")
        await_reading(path, node.name, count - 1)
    # A node's own log may still tell of a hub that has been killed since.
    until(lambda: all(f"{node.name} is connected" in hub.log for node in nodes))
    assert [node.stop() for node in nodes] == [0, 0, 0]
    until(lambda: steps_made(path) == count)

    samples = archived(path, "samples")
    assert samples["time"].tolist() == np.repeat(START + STEP * np.arange(count), 3).tolist()
    assert samples["speed"].to_numpy() == pytest.approx(np.abs(WIND[:count, :3]).ravel(), abs=0.056)
    # The hub learns from every sample, so one more or fewer would show in all that follows.
    simulated = windmesh.simulate(
        wind_file(tmp_path, range(count)), forecast_at="hub", horizons=[1, 3], fast=True
    ).forecasts.sort_values(["issued", "site", "horizon"])
    live, last_step = archived(path, "forecasts"), 6  # in which the nodes flushed what they held
    difference = live[VALUES].to_numpy() - simulated[VALUES].to_numpy()
    assert np.abs(difference[:-last_step]).max() < 1e-4


def test_a_node_imports_nothing_heavy_and_keeps_what_no_hub_takes(tmp_path):
    path = star(tmp_path)
    script = (
        "import sys, windmesh.network.star.node as node, windmesh.cli.main as cli;"
        "node._PARTING_SECONDS = 0; status = cli.main(sys.argv[1:]);"
        "print(status, {'numba', 'pandas', 'scipy', 'asyncio', 'numpy.random'} & {*sys.modules})"
    )
    command = [sys.executable, "-c", script, "node", path, "--site", "a"]
    ran = subprocess.run(command, input=lines(range(50)), text=True, capture_output=True)
    assert ran.stdout == "0 set()\n"
    assert "uplinks wait in" in ran.stderr

    with Hub(path) as hub:
        hub.send_from("a", "")
    assert len(archived(path, "samples")) == 50


class Hub:
    """A star's hub that the test's own thread serves."""

    def __init__(self, path):
        self.path, self.deployment = path, Deployment.read(path)
        keyed = self.deployment.relayed and self.deployment.encryption
        secret = read_secret(hub_secret_path(path)) if keyed else None
        self.star = LiveStar(path, self.deployment, None, secret)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.star.close()

    def run_until(self, condition):
        until(lambda: self.star.attend() or condition())

    def status(self):
        return self.star.board.status()

    def send_from(self, name, text):
        """Run a node until it has read the text, and has delivered all that it holds."""
        logger, stop = self.path.with_name(f"{name}.csv"), threading.Event()
        append(logger, text)
        steps = windmesh.run_node(self.path, name, follow=logger, stop=stop)
        thread = threading.Thread(target=list, args=(steps,))
        thread.start()
        self.run_until(lambda: self.status()["sites"][name]["state"] == "heard")
        stop.set()
        self.run_until(lambda: not (thread.is_alive() or self.status()["sites"][name]["reachable"]))


def test_a_backlog_arrives_once_and_the_status_tells_all_that_the_hub_knows(tmp_path):
    path = star(tmp_path, "ab", limit={"gust": 9})
    head = "time,speed,direction,gust\n"
    gusty = [f"{line},{float(line.split(',')[1]) + 3:.2f}\n" for line in lines(range(500)).split()]
    stuck = [f"{line.split(',')[0]},7.3,{100 + n % 9},9\n" for n, line in enumerate(gusty)]
    gusty[7] = gusty[7].split(",")[0] + ",2.5,,4\n"
    with Hub(path) as hub:
        hub.send_from("a", head + "".join(gusty))
        hub.send_from("b", head + "".join(gusty[:400] + stuck[400:]))
        hub.run_until(lambda: steps_made(path) == 500)
        hub.star.attend()
        status = hub.status()
    sender = Sender(sender_config_of(hub.deployment, "a"))
    samples = archived(path, "samples").query("name == 'a'")
    values = samples[["speed", "direction", "gust"]].to_numpy()
    uplinks = sum(map(len, map(sender.observe, samples["time"], *values.T))) + len(sender.flush())

    a, b = status["sites"].values()
    assert a["frames"]["broadcasts"] == uplinks > 100
    assert values[7] == pytest.approx([2.5, np.nan, 4], nan_ok=True)
    assert a["wind"]["gust"] == pytest.approx(abs(WIND[499, 0]) + 3, abs=0.06)
    assert a["estimate"]["speed"] == pytest.approx(abs(WIND[499, 0]), abs=0.06)
    assert "bound" not in a["wind"]  # since its node has stopped
    assert (a["missed_steps"], a["suspect"], b["suspect"]) == (0, None, "stuck")
    assert 0 < a["report"]["forecasts"][1]["gust_chance_any"] < 1
    assert archived(path, "forecasts")["suspect"].iloc[-1] == "stuck"
    assert windmesh.score(tmp_path / "state" / "archive.sqlite").summary["limits"]["gust"]["at"]


def test_a_node_whose_sensor_falls_silent_tells_all_and_still_takes_late_lines(tmp_path, stack):
    path, first = star(tmp_path, "a", step="1s", wait=0.3, bound=20), int(time.time()) - 20
    hub, node = stack.enter_context(Hub(path)), stack.enter_context(NodeProcess(path, "a"))
    for rows in (range(5), range(5, 10)):
        node.measure("".join(f"{iso_times(first + row)},{5 + row},90\n" for row in rows))
        hub.run_until(lambda rows=rows: len(archived(path, "samples")) == rows.stop)
        hub.run_until(lambda: hub.status()["sites"]["a"]["state"] == "no readings")
        assert "bound" not in hub.status()["sites"]["a"]["wind"]
    assert archived(path, "samples")["speed"].tolist() == list(range(5, 15))


def test_a_hub_on_a_full_disk_stops_and_later_gets_everything_within_its_size(tmp_path, stack):
    path = star(tmp_path, "a", horizons=list(range(1, 7)), archive={"max_mb": 0.3})
    node = stack.enter_context(NodeProcess(path, "a"))
    node.measure(lines(range(700)))
    with Hub(path) as hub:
        hub.star._archive.execute("PRAGMA max_page_count = 1")  # It may not grow at all.
        with pytest.raises(windmesh.RunError, match=r"archive\.sqlite: .* disk is full"):
            hub.run_until(lambda: False)
    with Hub(path) as hub:
        hub.run_until(lambda: hub.status()["sites"]["a"]["state"] == "heard")
        await_reading(path, "a", 699)
        node.process.terminate()
        hub.run_until(lambda: hub.status()["issued"] == iso_times(START + 699 * STEP))
        assert hub.status()["sites"]["a"]["missed_steps"] == 0
        assert hub.status()["archive"]["bytes"] <= 300_000
    kept = archived(path, "samples")["time"].tolist()
    assert 300 < len(kept) < 700
    assert kept == [START + STEP * row for row in range(700)][-len(kept) :]


def test_a_trained_hub_goes_on_from_its_history_also_when_its_sites_change(tmp_path, caplog):
    path, history = star(tmp_path, "xabc"), wind_file(tmp_path, range(600))
    windmesh.remove_site(path, "x")  # so that the ids are not the sites' places
    windmesh.train(history, deployment=path)
    windmesh.remove_site(path, "c")
    windmesh.add_site(path, "d")
    caplog.set_level(logging.INFO)
    with Hub(path) as hub:
        for column, name in enumerate("abd"):
            hub.send_from(name, lines(range(640, 700), column))
        hub.run_until(lambda: hub.status()["issued"] == iso_times(START + 699 * STEP))
        sites = hub.status()["sites"]
        with pytest.raises(windmesh.RunError, match="a hub that is running uses it"):
            windmesh.train(tmp_path / "state" / "archive.sqlite", deployment=path)
    learnt = {name: site["report"]["updates"] for name, site in sites.items()}
    assert min(learnt["a"], learnt["b"]) > 600 > 100 > learnt["d"] > 0
    assert sites["a"]["missed_steps"] == 0

    checkpoint = tmp_path / "state" / "@hub.checkpoint"
    checkpoint.write_bytes(checkpoint.read_bytes()[:-9])
    with Hub(path):
        assert "`windmesh train` can teach it from" in caplog.text


def test_the_hub_follows_a_weather_model_and_outlives_a_damaged_one(tmp_path, caplog):
    model = tmp_path / "model.csv"
    rows = (f"2019-12-31T00:00Z,a,{line}\n" for line in lines(range(700)).split())
    model.write_text("issued,site,time,speed,direction\n" + "".join(rows))
    path = star(tmp_path, "a", weather_model=str(model))
    windmesh.train(wind_file(tmp_path, range(20), "a"), deployment=path)  # without the model
    with Hub(path) as hub:
        hub.send_from("a", lines(range(20, 300)))
        hub.run_until(lambda: steps_made(path) == 280)
        model.write_text("<html>502</html>")
        hub.send_from("a", lines(range(300, 400)))
        hub.run_until(lambda: steps_made(path) == 380)
    assert "its older runs stay in use" in caplog.text
    scores = windmesh.score(tmp_path / "state" / "archive.sqlite", since="2020-01-03").scores
    assert scores["vector_skill"].min() > 70  # This model knows the wind that comes.


def test_noise_on_a_connection_is_counted_and_gets_its_receipt(tmp_path, stack):
    path, chance = star(tmp_path, "a", encryption=False), random.Random(5)
    hub = stack.enter_context(Hub(path))
    connection = HubConnection(hub.deployment, "a", None)
    stack.callback(connection.shut_down)
    noise = [bytes([kind]) + chance.randbytes(chance.randrange(12)) for kind in (4, 5, 99) * 25]
    [uplink] = Sender(sender_config_of(hub.deployment, "a")).observe(START, 5.0, 90.0)
    for frame in (*noise, framed(uplink, START, time.time()), ASK):
        assert connection.send(frame)
    hub.run_until(lambda: RECEIPT + uplink in list(connection.receive()))
    assert hub.status()["dropped"]["undecodable"] == len(noise)
    assert archived(path, "samples")["speed"].tolist() == [5.0]


def test_boards_speak_by_mqtt_in_the_present_and_the_page_and_broker_tell_of_it(tmp_path, stack):
    broker, [port] = stack.enter_context(Mosquitto(tmp_path)), free_ports(1)
    mqtt = {"broker": broker.address, "subscribe": "#", "publish": "forecasts", "f_port": 2}
    devices = {"a": {"device": "70b3d57ed0000001"}, "b": {"device": "70B3D57ED0000002"}}
    keys = {
        "step": "1s",
        "wait": 0.3,
        "bound": 0.5,
        "limit": {"speed": 9},
        "mqtt": mqtt,
        "site": devices,
    }
    path = star(tmp_path, relayed=False, **keys)
    hub = stack.enter_context(HubProcess(path, "--page", str(port)))
    hub.await_log("is connected")
    hub.await_log("is running")

    def uplinks(column, now):
        sender = Sender(sender_config_of(Deployment.read(path), "a"))
        winds = WIND[:20, column]
        sent = map(sender.observe, range(now - 19, now + 1), np.abs(winds), direction_of(winds))
        return [uplink for each in sent for uplink in each] + sender.flush()

    def read(page):
        return urllib.request.urlopen(f"http://127.0.0.1:{port}/{page}").read().decode()

    now, chance = int(time.time()), random.Random(3)
    a, b, c = (uplinks(column, now) for column in range(3))
    del c[1]
    broker.publish(
        *(things_stack("70B3D57ED0000001", each, port=2) for each in a + a[:2]),
        *(chirpstack("70b3d57ed0000002", each, port=2) for each in b),
        *(("masts/c/up", each) for each in c),
        things_stack("70B3D57ED0000001", b"battery", port=3),
        things_stack("70B3D57ED0000009", a[0], port=2),
        ("masts/c/up", uplinks(0, now + 200_000)[0]),
        *(("masts/c/up", b"\xff" + chance.randbytes(9)) for _ in range(7)),
    )
    until(lambda: 'reason="undecodable"} 7' in read("metrics"))
    after_all = iso_times(int(time.time()) + 2)
    until(lambda: (json.loads(read("status.json"))["issued"] or "") >= after_all)

    status = json.loads(read("status.json"))
    assert status["dropped"] == {"unlisted": 1, "undecodable": 7, "misdated": 1, "overflow": 0}
    counts = archived(path, "samples").groupby("name").size()
    assert [counts["a"], counts["b"], counts["c"] + status["sites"]["c"]["missed_steps"]] == [
        20
    ] * 3
    assert [site["missed_messages"] for site in status["sites"].values()] == [0, 0, 1]
    assert 0 <= broker.retained("forecasts/b")[1]["forecasts"][0]["speed_chance"] <= 1
    assert 0.5 < status["sites"]["b"]["wind"]["bound"] < 0.8
    assert "Messages missed: 1" in read("")
    assert hub.stop() == 0


def test_a_spool_on_a_full_disk_holds_its_uplinks_in_memory(tmp_path, caplog):
    uplinks = [bytes([n]) * 200 for n in range(200)]
    with closing(Spool(tmp_path / "a.spool", Grid(60))) as spool:
        spool.execute("PRAGMA max_page_count = 8")
        for number, uplink in enumerate(uplinks):
            spool.add(number, uplink)
            spool.save({"number": number})
        assert caplog.text.count("disk is full; meanwhile the samples wait in memory") == 1
        assert [each.uplink for each in spool.between(0, spool.newest)] == uplinks
        spool.confirm(uplinks[179])
        spool.save({"number": "last"})
    with closing(Spool(tmp_path / "a.spool", Grid(60))) as spool:
        assert [each.uplink for each in spool.between(0, spool.newest)] == uplinks[180:]
        assert spool.state() == {"number": "last"}
