import json
import os
import resource
import signal
import subprocess
from contextlib import suppress
from dataclasses import replace

import numpy as np
import psutil
import pytest
import zmq

from scheme_support import Mean, with_scheme
from support import WINDMESH, fronts, plan_of, table_of, until, with_wind
from windmesh import RunError
from windmesh.network.launch.launcher import ONLOOKER, run_processes
from windmesh.network.launch.replay import subscribe
from windmesh.node.message import age_of, decode
from windmesh.node.sample import STUCK
from windmesh.sim.harness import run_simpy
from windmesh.wind.conventions import direction_of, iso_times

pytestmark = pytest.mark.slow


@pytest.mark.parametrize(
    "settings",
    [{}, {"filter": "rls", "regressor": "plain", "neighbours": 1, "site": {"site2": {"lags": 5}}}],
    ids=["default", "always on from the first sample"],
)
def test_launch_equals_simulate_and_an_onlooker_sees_every_broadcast(settings):
    record = fronts(3, 600)
    gaps = np.random.default_rng(0).random(record.wind.shape) < 0.05
    plan = plan_of(with_wind(record, np.where(gaps, np.nan, record.wind)), **settings)
    with zmq.Context() as context, context.socket(zmq.SUB) as onlooker:
        onlooker.linger = onlooker.rcvhwm = 0
        subscribe(onlooker, ONLOOKER)
        launched = run_processes(plan, lambda addresses: list(map(onlooker.connect, addresses)))
        seen = []
        while onlooker.poll(300):
            seen.append(onlooker.recv())

    simulated = run_simpy(plan)
    assert (launched.counts, launched.operations) == (simulated.counts, simulated.operations)
    np.testing.assert_allclose(table_of(launched), table_of(simulated), rtol=0, atol=1e-9)
    rows = [-age_of(each, record.start, record.step) for each in map(decode, seen)]
    on_wire = {(row, decode(data).site) for row, data in zip(rows, seen, strict=True)}
    assert on_wire == set(map(tuple, np.argwhere(launched.broadcast).tolist()))
    assert len(seen) == sum(counts.broadcasts for counts in launched.counts)
    assert sum(map(len, seen)) == sum(counts.bytes_sent for counts in launched.counts)
    assert len(set(launched.extras["pid"])) == 3
    assert not any(map(psutil.pid_exists, launched.extras["pid"]))


def test_launch_bundles_blends_and_suspects_as_simulate_does(tmp_path):
    record = fronts(3, 600)
    wind = record.wind.copy()
    wind[300:340, 1] = wind[300, 1]
    times, model = iso_times(record.times), tmp_path / "model.csv"
    runs = (
        f"{times[row // 6 * 6 - 6]},{times[row]},site1,{abs(z):.0f},{direction_of(z):.0f}\n"
        for row, z in enumerate(record.wind[6:, 0], 6)
    )
    model.write_text("issued,time,site,speed,direction\n" + "".join(runs))
    gusty = replace(with_wind(record, wind), gust=1.5 * abs(wind))
    plan = plan_of(gusty, link="hub", downlink_budget=0.2, limit="gust=12", weather_model=model)
    launched, simulated = run_processes(plan), run_simpy(plan)
    assert launched.counts == simulated.counts
    assert 0.15 < np.mean(launched.frames > 0) <= 0.2
    assert launched.forecasts.suspect[330].tolist() == [0, STUCK, 0]
    np.testing.assert_array_equal(launched.frames, simulated.frames)
    np.testing.assert_allclose(table_of(launched), table_of(simulated), rtol=0, atol=1e-9)
    for name in ("gust", "gust_chance"):
        ours, theirs = (each.forecasts.further[name] for each in (launched, simulated))
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-9)


def test_two_launches_run_at_once_beside_modules_of_the_users_own(tmp_path):
    for name in ("sim", "node", "zmq"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('the wrong module')")
    command = [WINDMESH, "launch", "thesis", "--json", "--no-references"]
    command += ["--set", "synthetic={sites=2,samples=500}"]
    both = [subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE) for _ in range(2)]
    one, other = (json.loads(each.communicate(timeout=200)[0]) for each in both)
    assert one["scores"] == other["scores"]


def is_running(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


@pytest.fixture
def long_launch():
    size = "synthetic={sites=2,samples=400000}"
    launcher = subprocess.Popen(
        [WINDMESH, "launch", "thesis", "--horizons", "1", "--set", size],
        stderr=subprocess.PIPE,
        text=True,
    )

    def linked_nodes():
        nodes = psutil.Process(launcher.pid).children()
        linked = [n for n in nodes if any(c.status == "ESTABLISHED" for c in n.net_connections())]
        return len(linked) == 2 and sorted(linked, key=lambda node: node.create_time())

    nodes = []
    try:
        nodes = until(linked_nodes)
        assert {each.laddr.ip for node in nodes for each in node.net_connections()} == {"127.0.0.1"}
        yield launcher, nodes
    finally:
        for process in (launcher, *nodes):
            with suppress(psutil.NoSuchProcess):
                process.kill()
        launcher.communicate()


def test_a_node_that_dies_is_named_and_ends_the_run(long_launch):
    launcher, nodes = long_launch
    nodes[1].kill()
    message = launcher.communicate(timeout=60)[1]
    assert launcher.returncode == 1
    assert f"the node of site2, process {nodes[1].pid}, died" in message
    assert "Traceback" not in message
    assert not any(map(is_running, nodes))


@pytest.mark.parametrize(
    ("mishap", "patience", "message"),
    [
        (lambda: os.kill(os.getpid(), signal.SIGSTOP), 5, "has stalled"),
        (lambda: os._exit(0), 60, r"died \(status 0\)"),
    ],
    ids=["stall", "quiet exit"],
)
def test_the_node_that_holds_up_the_others_is_the_one_named(monkeypatch, mishap, patience, message):
    class Unlucky(Mean):
        def forecast(self, time):
            if self.setup.site == 1 and self.operations == 70:
                mishap()
            return super().forecast(time)

    monkeypatch.setattr("windmesh.network.launch.launcher._OWN_STALL_SECONDS", patience)
    with pytest.raises(RunError, match=rf"the node of site2, process \d+, {message}"):
        run_processes(with_scheme(plan_of(fronts(2, 50)), Unlucky))


@pytest.mark.parametrize(
    ("stop", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 130), (signal.SIGKILL, -9)]
)
def test_a_stopped_launcher_leaves_no_process_behind(long_launch, stop, status):
    launcher, nodes = long_launch
    launcher.send_signal(stop)
    assert "Traceback" not in launcher.communicate(timeout=60)[1]
    assert launcher.returncode == status
    until(lambda: not any(map(is_running, nodes)))


def test_what_cannot_fit_or_be_modelled_is_refused(command, monkeypatch):
    def refusal(*arguments):
        return command("launch", "thesis", *arguments, status=2).err

    assert "100,000 node processes would need" in refusal("--set", "synthetic.sites=100000")
    assert "`windmesh simulate` models faulty ones" in refusal("--loss", "0.1")
    real = resource.getrlimit
    few_files = {resource.RLIMIT_NOFILE: (40, 40)}
    monkeypatch.setattr(resource, "getrlimit", lambda kind: few_files.get(kind) or real(kind))
    assert "need 52 open files, and the limit here is 40; raise it with `ulimit -n`" in refusal()
