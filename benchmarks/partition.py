"""Live nodes through a cut link and a power cut, in which packets vanish and no end is told.

Three nodes with keys run at one second a step, and otherwise at the defaults, as a mesh and through
a hub. Each process has a network namespace of its own, and the bridge between them has another, so
no packet leaves the computer. `python -m benchmarks.partition` needs root, Linux and `ip`.
"""

import os
import subprocess
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from benchmarks.live_network import WINDMESH, HubProcess, NodeProcess, logger_lines
from benchmarks.pages import fill_pages, markdown
from windmesh.api.deploy import write_deployment
from windmesh.wind.conventions import iso_times

CUT_STEPS = 40
_MOST_STEPS = 400
_START = 1_700_000_000


def tables(_: Path | None = None) -> dict[str, str]:
    with ThreadPoolExecutor() as pool:
        return {"partition": markdown(pool.map(_measure, ("Mesh", "Hub")))}


def _ip(command: str) -> None:
    subprocess.run(["ip", *command.split()], check=True)


class _Computers:
    """Network namespaces on one bridge."""

    def __init__(self, label: str, names: list[str], stack: ExitStack) -> None:
        self._prefix = f"windmesh-{os.getpid()}-{label}"
        self.hosts = {name: f"192.0.2.{number}" for number, name in enumerate(names, 1)}
        for name in ("switch", *names):
            _ip(f"netns add {self._prefix}-{name}")
            stack.callback(_ip, f"netns delete {self._prefix}-{name}")
        self._at("switch", "link add bridge0 up type bridge")
        for name, host in self.hosts.items():
            self._at("switch", f"link add {name} type veth peer eth0 netns {self._prefix}-{name}")
            self._at(name, f"address add {host}/24 dev eth0")
            self._at(name, "link set eth0 up")
            self._at(name, "link set lo up")
            self.plug_in(name)

    def _at(self, name: str, command: str) -> None:
        _ip(f"-n {self._prefix}-{name} {command}")

    def shell(self, name: str) -> list[str]:
        return ["ip", "netns", "exec", f"{self._prefix}-{name}"]

    def plug_in(self, name: str) -> None:
        self._at("switch", f"link set {name} master bridge0 up")

    def unplug(self, name: str) -> None:
        self._at("switch", f"link set {name} nomaster")

    def forget_connections(self, name: str) -> None:
        """A kernel goes on trying to close a killed process's connections, unless it lost power."""
        subprocess.run(
            [*self.shell(name), "ss", "--kill", "--tcp"], capture_output=True, check=True
        )


class _Loggers:
    """Gives every node a line each second."""

    def __init__(self, nodes: list[NodeProcess], lines: dict[str, list[str]]) -> None:
        self._nodes, self._lines = nodes, lines
        self.step, self._started = 0, time.monotonic()

    def play(self, steps: int) -> None:
        for _ in range(steps):
            for node in self._nodes:
                node.measure(self._lines[node.name][self.step])
            self.step += 1
            time.sleep(max(self._started + self.step - time.monotonic(), 0))

    def steps_until(self, condition: Callable[[], bool]) -> int:
        first = self.step
        while not condition():
            if self.step == _MOST_STEPS:
                raise RuntimeError("\n".join(node.log for node in self._nodes))
            self.play(1)
        return self.step - first


def _measure(label: str) -> dict[str, str]:
    lines = logger_lines("nyc", _MOST_STEPS, 1, _START)
    with ExitStack() as stack:
        computers = _Computers(label, [*lines, "relay"], stack)
        nodes = _start(computers, label == "Hub", stack)
        loggers, victim = _Loggers(nodes, lines), nodes[-1]

        def reachable() -> list[int]:
            return [row["neighbours_reachable"] for node in nodes for row in node.forecasts[-1:]]

        loggers.steps_until(lambda: reachable() == [2, 2, 2])
        computers.unplug(victim.name)
        noticed = loggers.steps_until(lambda: reachable() == [1, 1, 0])
        loggers.play(CUT_STEPS - noticed)
        computers.plug_in(victim.name)
        healed = loggers.steps_until(lambda: reachable() == [2, 2, 2])

        computers.unplug(victim.name)
        victim.kill()
        computers.forget_connections(victim.name)
        computers.plug_in(victim.name)
        victim.start()
        loggers.steps_until(lambda: "is running" in victim.log)
        back = loggers.steps_until(lambda: _have_connected_anew(nodes, label == "Hub"))
        loggers.play(3)
        for node in nodes:
            node.stop()
        played = set(iso_times(_START + np.arange(loggers.step)))
        missed = sum(len(played - {row["issued"] for row in node.forecasts}) for node in nodes)
    return {
        "Links": label,
        "Steps until all have noticed the cut": str(noticed),
        "Steps from its end until all are reachable": str(healed),
        "Steps from a restart until the links are back": str(back),
        "Steps without a forecast": str(missed),
    }


def _start(computers: _Computers, relayed: bool, stack: ExitStack) -> list[NodeProcess]:
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    sites = {name: {"address": f"{host}:5601"} for name, host in computers.hosts.items()}
    hub = sites.pop("relay")
    deployment = write_deployment(folder, sites, {"step": "1s", "hub": hub if relayed else None})
    if relayed:
        stack.enter_context(HubProcess(deployment, program=[*computers.shell("relay"), *WINDMESH]))
    nodes = [
        stack.enter_context(
            NodeProcess(deployment, site, True, [*computers.shell(site), *WINDMESH])
        )
        for site in sites
    ]
    for node in nodes:
        node.await_log("is running")
    return nodes


def _have_connected_anew(nodes: list[NodeProcess], relayed: bool) -> bool:
    """The last node was restarted. In a mesh the others have connected to it twice before."""
    *others, victim = nodes
    if relayed:
        return "is connected" in victim.log
    again = all(node.log.count(f"{victim.name} is connected") >= 3 for node in others)
    return again and victim.log.count("is connected") == len(others)


if __name__ == "__main__":
    measured = tables()
    print(measured["partition"])
    fill_pages(measured)
