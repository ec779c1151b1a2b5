"""A live star as real processes: the size of a node, and one hub with a thousand sites."""

import os
import resource
import sqlite3
import tempfile
import time
import urllib.request
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
import pandas as pd
import zmq

import windmesh
from benchmarks.live_network import (
    HubProcess,
    NodeProcess,
    Process,
    free_addresses,
    logger_lines,
    wait_until,
)
from benchmarks.pages import markdown
from windmesh.network.keys import read_secret, secret_path
from windmesh.network.sockets import Caller, Context, Socket, new_context
from windmesh.network.star.frames import SILENT_UNTIL, dated, framed
from windmesh.network.star.learning import hub_checkpoint
from windmesh.network.star.node import sender_config_of
from windmesh.node.star.sender import Sender
from windmesh.scenarios.deployment import Deployment
from windmesh.scenarios.loading import load_record, load_request
from windmesh.scenarios.upkeep import JOINED
from windmesh.wind.conventions import direction_of

SITES, STEP, STEPS, WARM_STEPS = 1000, 60, 30, 30
_START = 1_577_836_800
_STARTS, _BACKLOG = 5, 8000


def tables(_: Path | None = None) -> dict[str, str]:
    with tempfile.TemporaryDirectory() as folder:
        nodes = [node_figures(Path(folder, f"node-{count}"), count) for count in (12, SITES)]
        hubs = [hub_figures(Path(folder, f"hub-{count}"), count) for count in (None, 8)]
    return {"star-node": markdown(nodes), "star-hub": markdown(hubs)}


def node_figures(folder: Path, sites: int) -> dict[str, str]:
    """The hub is away, so the node has to keep all that it reads."""
    path, seconds = _deploy(folder, sites), []
    for _ in range(_STARTS):
        began = time.perf_counter()
        with NodeProcess(path, "s0") as node:
            node.await_log("is running")
            seconds.append((time.perf_counter() - began, _processor_seconds(node)))
    with NodeProcess(path, "s0") as node:
        node.measure("".join(logger_lines("nyc", _BACKLOG, STEP, _START)["JFK"]))
        wait_until(lambda: node.count("# samples") == _BACKLOG, "the backlog")
        megabytes = _peak_megabytes(node)
    waited, worked = np.median(seconds, axis=0)
    return {
        "Sites in its deployment": f"{sites:,}",
        "Start": f"{waited:.2f} s",
        "Its processor time": f"{worked:.2f} s",
        f"Peak memory, with {_BACKLOG:,} samples waiting": f"{megabytes:.0f} MB",
    }


def hub_figures(folder: Path, neighbours: int | None, sites: int = SITES) -> dict[str, str]:
    """Each site has an encrypted connection. A step is sent as soon as the last one is made."""
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    path, [page] = _deploy(folder, sites, neighbours), free_addresses(1)
    deployment, archive = Deployment.read(path), folder / "state" / "archive.sqlite"
    synthetic = {"sites": sites, "samples": WARM_STEPS + STEPS}
    record = load_record(load_request("fronts", {"synthetic": synthetic, "step": "1min"}))
    with ExitStack() as stack:
        hub = stack.enter_context(HubProcess(path, "--page", page))
        hub.await_log("is running")
        context = new_context()
        stack.callback(context.destroy, linger=0)
        sockets = [_dial(context, path, deployment, name) for name in deployment.site]
        senders = [Sender(sender_config_of(deployment, name)) for name in deployment.site]
        hub.await_log("is connected", sites)
        database = stack.enter_context(closing(sqlite3.connect(archive)))
        spent = []
        for row, winds in enumerate(record.wind):
            now = _START + row * STEP
            samples = zip(np.abs(winds), direction_of(winds), strict=True)
            for sender, socket, sample in zip(senders, sockets, samples, strict=True):
                for uplink in sender.observe(now, *sample):
                    socket.send(framed(uplink, now, time.time()))
            sockets[0].send(dated(SILENT_UNTIL, now))  # In a replay, silence moves no clock.
            wait_until(lambda: _count(database, "steps") > row, "a step")  # noqa: B023
            spent.append(_processor_seconds(hub))
        urllib.request.urlopen(f"http://{page}/").read()
        page_seconds = _processor_seconds(hub) - spent[-1]
        hub.process.terminate()
        _, _, usage = os.wait4(hub.process.pid, 0)  # The peak comes with the last checkpoint.
        forecasts = _count(database, "forecasts")
    assert forecasts >= sites * STEPS * len(deployment.horizons), "some sites had no forecasts"
    saving = usage.ru_utime + usage.ru_stime - spent[-1] - page_seconds
    checkpoint = hub_checkpoint(path, None).stat().st_size
    return {
        "Neighbours of a site": f"{neighbours or 'the default'}",
        "A step": f"{(spent[-1] - spent[-1 - STEPS]) / STEPS:.2f} s",
        "The page": f"{page_seconds:.1f} s",
        "A checkpoint": f"{saving:.0f} s, {checkpoint / 1e6:.0f} MB",
        "Peak memory": f"{usage.ru_maxrss * 1024 / 1e9:.1f} GB",
        "Archive, a site and step": f"{archive.stat().st_size / sites / len(record):.0f} bytes",
    }


def _deploy(folder: Path, sites: int, neighbours: int | None = None) -> Path:
    north, east = np.random.default_rng(0).uniform((50, 0), (53, 5), (sites, 2)).round(4).T
    names = [f"s{number}" for number in range(sites)]
    return windmesh.init(
        folder,
        pd.DataFrame({"site": names, "latitude": north, "longitude": east}),
        forecast_at="hub",
        hub=free_addresses(1)[0],
        step=f"{STEP}s",
        neighbours=neighbours,
        wait=0.3,
        status_every="1s",
    )


def _dial(context: Context, path: Path, deployment: Deployment, name: str) -> Socket:
    """A node's own connection has two threads, which a thousand in one process cannot afford."""
    socket = context.socket(zmq.DEALER)
    socket.routing_id = Caller(deployment.site[name].id, bytes(6)).identity
    socket.curve_secretkey = read_secret(secret_path(path, name))
    socket.curve_publickey = str(deployment.site[name].public_key).encode()
    socket.curve_serverkey = str(deployment.hub.public_key).encode()
    socket.connect(f"tcp://{deployment.hub.address}")
    socket.send(JOINED)
    return socket


def _count(database: sqlite3.Connection, table: str) -> int:
    return int(database.execute(f"SELECT count(*) FROM {table}").fetchone()[0])


def _processor_seconds(process: Process) -> float:
    ticks = Path(f"/proc/{process.process.pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return sum(map(int, ticks)) / 100


def _peak_megabytes(process: Process) -> float:
    status = Path(f"/proc/{process.process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
