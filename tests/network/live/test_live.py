"""Live nodes as real processes."""

import json
import os
import resource
import subprocess
from functools import partial
from pathlib import Path

import msgpack
import numpy as np
import pandas as pd
import psutil
import pytest

import windmesh
from live_support import STEP, Bench, append, deploy, lines, stamp
from support import START, WINDMESH, free_ports, run_command, until
from windmesh.wind.conventions import iso_times

pytestmark = pytest.mark.slow
CAPTURED = {"capture_output": True, "text": True}


def issued(forecasts):
    return [each["issued"] for each in forecasts if each["horizon"] == 1]


def run_node(deployment, text, **options):
    done = run_command("node", deployment, "--site", "a", input=text, **options)
    assert "Traceback" not in done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()], done.stderr


def test_a_lone_node_equals_simulate_also_across_a_clean_stop(tmp_path, start_node):
    node = start_node(deploy(tmp_path, "a", wait=0), "a")
    append(node.logger, "time,speed,direction\n" + lines(range(150)))
    node.await_row(149)
    libraries = [each.path for each in psutil.Process(node.process.pid).memory_maps()]
    assert not [path for path in libraries if "pandas" in path or "matplotlib" in path]
    assert psutil.Process(node.process.pid).memory_info().rss < 200e6
    assert node.stop() == 0
    append(node.logger, lines(range(150, 300)))
    node.start()
    node.await_row(299)
    assert "warning" not in node.log

    expected = windmesh.simulate(node.logger, horizons=[1, 3]).forecasts
    live = pd.DataFrame(node.forecasts)
    assert list(live) == [*expected, "measured", "neighbours_reachable"]
    np.testing.assert_allclose(
        live.loc[:, "horizon":"speed_high"], expected.loc[:, "horizon":], atol=6e-5
    )


def test_when_the_sensor_stops_forecasts_go_on_and_its_backlog_is_still_used(tmp_path, start_node):
    node = start_node(deploy(tmp_path, "a", step="1s", wait=0, horizons=[1]), "a")
    times = iso_times(1_600_000_000 + np.arange(3)).tolist()
    append(node.logger, f"{times[0]},5,90\n")
    until(lambda: len(node.forecasts) >= 3)
    assert [each["measured"] for each in node.forecasts[:3]] == [True, False, False]
    assert node.forecasts[0]["issued"] < node.forecasts[1]["issued"] < node.forecasts[2]["issued"]
    assert "no sample has come" in node.log
    append(node.logger, f"{times[1]},6,90\n")
    until(lambda: any(f["issued"] == times[1] and f["measured"] for f in node.forecasts))


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_disk_stops_neither_the_forecasts_nor_the_node(tmp_path):
    deployment = deploy(tmp_path, "a", checkpoint_every=0)
    run_node(deployment, lines(range(10)))
    checkpoint = tmp_path / "state" / "a.checkpoint"
    good = checkpoint.read_bytes()
    no_room = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (1000, 1000))
    # Python would leave its own cached files cut short, and later tests could not import them.
    uncached = os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}
    forecasts, log = run_node(deployment, lines(range(30)), preexec_fn=no_room, env=uncached)
    assert issued(forecasts) == [stamp(row) for row in range(10, 30)]
    assert log.count("no checkpoint can be written") == 1
    assert checkpoint.read_bytes() == good

    with Path("/dev/full").open("w") as full:
        command = [WINDMESH, "node", deployment, "--site", "a"]
        done = subprocess.run(
            command, input=lines(range(30)), stdout=full, stderr=subprocess.PIPE, text=True
        )
    assert done.returncode == 0
    assert "forecasts cannot be written" in done.stderr
    assert "status: 30 samples" in done.stderr


def test_rows_say_how_many_neighbours_were_reachable(tmp_path, start_node, stack):
    bench = Bench(tmp_path, stack, wait=0)
    neighbour, node = bench.links("b"), start_node(bench.path, "a")
    bench.run_until(lambda: "link to b is connected" in node.log)
    node.measure(lines([0]))
    node.await_row(0)
    bench.end(neighbour)
    node.await_log("the connection has ended")
    node.measure(lines([1]))
    node.await_row(1)
    assert [row["neighbours_reachable"] for row in node.forecasts] == [1, 1, 0, 0]


def test_closed_streams_give_no_traceback(tmp_path):
    command = f"exec {WINDMESH} node {deploy(tmp_path, 'a')} --site a >&-"
    done = subprocess.run(["sh", "-c", command], input=lines(range(5)), **CAPTURED)
    assert done.returncode == 0
    assert "standard output is closed" in done.stderr
    assert "status: 5 samples" in done.stderr


def test_a_node_whose_reader_has_gone_saves_its_state_and_stops(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    command = [WINDMESH, "node", deploy(tmp_path, "a"), "--site", "a"]
    with os.fdopen(writer) as pipe:
        streams = {"input": lines(range(5)), "stdout": pipe, "stderr": subprocess.PIPE}
        done = subprocess.run(command, text=True, **streams)
    assert done.returncode == 1
    assert "has gone" in done.stderr
    assert "Traceback" not in done.stderr
    assert (tmp_path / "state" / "a.checkpoint").exists()


def test_a_stalled_reader_stops_neither_the_node_nor_its_stopping(tmp_path, stack):
    deployment = deploy(tmp_path, "a", checkpoint_every=0, horizons=list(range(1, 25)), wait=0)
    (tmp_path / "a.csv").write_text(lines(range(60)))
    command = [WINDMESH, "node", deployment, "--site", "a", "--follow", tmp_path / "a.csv"]
    node = stack.enter_context(
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    )
    stack.callback(node.kill)
    checkpoint = tmp_path / "state" / "a.checkpoint"
    last = msgpack.packb(START + 59 * STEP)
    until(lambda: checkpoint.exists() and last in checkpoint.read_bytes())
    node.terminate()
    assert node.wait(30) == 0
    assert len(node.stdout.readlines()) < 24 * 30


def test_python_runs_a_node_with_pandas_in_and_out(tmp_path):
    sites = pd.DataFrame({"site": ["a"], "latitude": [50], "longitude": [-3]})
    sites["address"] = f"127.0.0.1:{free_ports(1)[0]}"
    turbine = {"cut_in": 3, "rated_speed": 12, "cut_out": 25, "rated_power": 2000}
    deployment = windmesh.init(tmp_path, sites, step="10min", power=turbine)
    (tmp_path / "log.csv").write_text(lines(range(5)))
    steps = windmesh.run_node(deployment, "a", follow=tmp_path / "log.csv")
    first = next(steps)
    steps.close()
    assert first["valid"].iloc[-1] == pd.Timestamp(stamp(6))
    assert first["power"].between(0, 2000).all()
    resumed = windmesh.run_node(deployment, "a", follow=tmp_path / "log.csv")
    assert next(resumed)["issued"].iloc[0] == pd.Timestamp(stamp(1))
    resumed.close()


def test_play_prints_what_a_node_reads(tmp_path, command):
    play = ["play", "nyc", "--site", "JFK", "--pace", 0, "--from"]
    played = command(*play, "2013-12-29").out
    forecasts, log = run_node(deploy(tmp_path, "a", step="1h"), played)
    assert issued(forecasts) == [line.split(",")[0] for line in played.splitlines()[1:]]
    assert issued(forecasts)[0] == "2013-12-29T00:00:00Z"
    assert "warning" not in log
    assert "the wind ends earlier" in command(*play, "2015-01-01", status=2).err
    assert "it should be a date" in command(*play, "autumn", status=2).err


def test_a_line_of_200_mb_is_skipped_and_takes_no_memory(tmp_path, start_node):
    node = start_node(deploy(tmp_path, "a", wait=0), "a", False)
    node.measure(lines([0]))
    node.await_row(0)
    before = psutil.Process(node.process.pid).memory_info().rss
    node.measure(f"{stamp(1)},5,90")
    for _ in range(200):
        node.measure("0" * 10**6)
    assert psutil.Process(node.process.pid).memory_info().rss < before + 10e6
    node.measure("\n" + lines([2]))
    node.await_row(2)
    assert "line 2: it is longer than the limit" in node.log
    assert issued(node.forecasts) == [stamp(0), stamp(2)]
