"""Live nodes and hubs as real processes, for the benchmarks and tests that run a deployment."""

import json
import re
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

import windmesh
from benchmarks.pages import ROOT
from windmesh.scenarios.deployment import Deployment
from windmesh.wind.conventions import iso_times

WINDMESH = (sys.executable, "-m", "windmesh")
NYC_SITES = ROOT / "scenarios" / "data" / "nyc_2013.sites.csv"
_STATUS_BYTES = 4000


def wait_until(condition: Callable[[], object], what: str, seconds: float = 180) -> None:
    """The limit only keeps a failure from hanging."""
    deadline = time.monotonic() + seconds
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"it never happened: {what}")
        time.sleep(0.005)


def free_addresses(count: int) -> list[str]:
    with ExitStack() as stack:
        probes = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [f"127.0.0.1:{probe.getsockname()[1]}" for probe in probes]


def logger_lines(source: str, steps: int, step: int, start: int) -> dict[str, list[str]]:
    """Return each site's first samples as a logger's lines, with new stamps `step` apart."""
    wind = windmesh.read(source).pivot(index="time", columns="site").iloc[:steps]
    stamps = iso_times(start + step * np.arange(steps))
    return {
        site: wind.xs(site, axis=1, level="site")[["speed", "direction"]]
        .set_axis(stamps)
        .to_csv(header=False)
        .splitlines(keepends=True)
        for site in wind.columns.unique("site")
    }


def write_wind(path: Path, lines: dict[str, list[str]]) -> Path:
    """Write the loggers' lines as one file, for `simulate`."""
    rows = (f"{site},{line}" for site, own in lines.items() for line in own)
    path.write_text("site,time,speed,direction\n" + "".join(rows))
    return path


class Process:
    """A command that appends to NAME.out, and logs to NAME.log, beside the deployment."""

    def __init__(self, command: Sequence[str | Path], deployment: Path, name: str) -> None:
        self.name, self._command = name, command
        self._out, self._log = (deployment.with_name(name + end) for end in (".out", ".log"))
        self.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.kill()

    def start(self) -> None:
        with self._out.open("a") as out, self._log.open("w") as log:
            self.process = subprocess.Popen(
                self._command, stdin=subprocess.PIPE, stdout=out, stderr=log, text=True
            )

    def stop(self) -> int:
        self.process.terminate()
        return self.process.wait(30)

    def kill(self) -> None:
        self.process.kill()
        self.process.communicate()

    @property
    def log(self) -> str:
        return self._log.read_text()

    def await_log(self, text: str, times: int = 1) -> None:
        wait_until(lambda: self.log.count(text) >= times or self.process.poll() is not None, text)
        if self.log.count(text) < times:
            raise RuntimeError(f"{self.name} has ended:\n{self.log}")


class HubProcess(Process):
    def __init__(self, deployment: Path, *options: str, program: Sequence[str] = WINDMESH) -> None:
        command = [*program, "hub", str(deployment), *(options or ["--no-page"])]
        super().__init__(command, deployment, "the hub")


class NodeProcess(Process):
    """`windmesh node`, which follows SITE.csv or reads its standard input."""

    def __init__(
        self, deployment: Path, site: str, follow: bool = True, program: Sequence[str] = WINDMESH
    ) -> None:
        self.logger, self._follows = deployment.with_name(f"{site}.csv"), follow
        command = [*program, "node", str(deployment), "--site", site]
        super().__init__(command + ["--follow", str(self.logger)] * follow, deployment, site)

    def measure(self, lines: str) -> None:
        if self._follows:
            with self.logger.open("a") as file:
                file.write(lines)
        else:
            print(lines, end="", file=self.process.stdin, flush=True)

    @property
    def forecasts(self) -> list[dict[str, Any]]:
        return [json.loads(line) for line in self._out.read_text().split("\n")[:-1]]

    @property
    def status(self) -> str:
        with self._log.open("rb") as log:
            log.seek(max(self._log.stat().st_size - _STATUS_BYTES, 0))
            return str(["", *re.findall(r"status: (.*)\n", log.read().decode())][-1])

    def count(self, pattern: str) -> int:
        """Return the sum of the numbers in the last status line at which `pattern` has #."""
        found = re.finditer(pattern.replace("#", r"(\d+)"), self.status)
        return sum(int(match[match.lastindex or 0]) for match in found)


def start_network(deployment: Path, stack: ExitStack, follow: bool) -> list[NodeProcess]:
    """Start the hub, if there is one, and all the nodes. Return when every link is connected."""
    settings = Deployment.read(deployment)
    if settings.relayed:
        hub = stack.enter_context(HubProcess(deployment))
        hub.await_log("is running")
    nodes = [stack.enter_context(NodeProcess(deployment, site, follow)) for site in settings.site]
    for node in nodes:
        node.await_log("is connected", 1 if settings.relayed else len(nodes) - 1)
    if settings.relayed:
        hub.await_log("is connected", len(nodes))
    time.sleep(0.5)  # A subscription follows its handshake, and nothing tells when it has arrived.
    return nodes


def play_in_lockstep(nodes: list[NodeProcess], lines: dict[str, list[str]]) -> pd.DataFrame:
    """Give all nodes each step only when all have heard the last, and return their forecasts.

    A node then has all its neighbours' broadcasts in time, however busy the computer is. The
    deployment needs a short `status_every`, since the status lines tell how far each has got.
    """
    for done, step in enumerate(zip(*(lines[node.name] for node in nodes), strict=True), 1):
        for node, line in zip(nodes, step, strict=True):
            node.measure(line)
        _await_step(nodes, done)
    for node in nodes:
        node.stop()
    return pd.DataFrame([row for node in nodes for row in node.forecasts])


def _await_step(nodes: list[NodeProcess], done: int) -> None:
    taken = "# samples|# lines without a usable wind"
    wait_until(lambda: all(node.count(taken) >= done for node in nodes), f"step {done}")
    expected = (len(nodes) - 1) * sum(node.count("sent #") for node in nodes)
    wait_until(lambda: sum(node.count("received #") for node in nodes) == expected, "delivery")


def largest_difference(live: pd.DataFrame, simulated: pd.DataFrame) -> float:
    """Return it in m/s. It is NaN if a forecast is missing from either."""
    keys, values = ["issued", "site", "horizon"], ["u", "v", "speed", "speed_low", "speed_high"]
    live = live.assign(issued=pd.to_datetime(live["issued"]))
    both = live.merge(simulated.astype({"site": str}), how="outer", on=keys, suffixes=("", "'"))
    return float(np.abs(both[values].to_numpy() - both[[f"{v}'" for v in values]].to_numpy()).max())
