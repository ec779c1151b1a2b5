"""Live nodes against `simulate`, and under SIGKILL at random moments, in a mesh and through a hub.

`python -m benchmarks.restarts` uses loopback only, and takes a few minutes.
"""

import random
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import windmesh
from benchmarks.live_network import (
    NYC_SITES,
    HubProcess,
    NodeProcess,
    Process,
    free_addresses,
    largest_difference,
    logger_lines,
    play_in_lockstep,
    start_network,
    wait_until,
    write_wind,
)
from benchmarks.pages import fill_pages, markdown
from windmesh.api.deploy import sites_in, write_deployment

KILLS = 30
COMPARED_STEPS = 500
_MOST_STEPS_A_KILL = 20
_START = 1_357_000_000 // 3600 * 3600


def tables(_: Path | None = None) -> dict[str, str]:
    rows = []
    for label, relayed in ("Mesh", False), ("Hub", True):
        with tempfile.TemporaryDirectory() as folder:
            difference = against_simulate(Path(folder, "compared"), relayed, COMPARED_STEPS)
            losses = under_kills(Path(folder, "killed"), relayed, KILLS)
        row = {"Links": label, "Largest difference from `simulate`": f"{difference:.5f} m/s"}
        rows.append(row | {name: f"{count:,}" for name, count in losses.items()})
    return {"restarts": markdown(rows)}


def _deploy(folder: Path, relayed: bool, **settings: Any) -> Path:
    """The ids run against the order of the names, as they may once sites have been added."""
    places = sites_in(NYC_SITES)
    hub, *addresses = free_addresses(len(places) + 1)
    sites = {name: places[name] | {"address": addresses.pop()} for name in reversed(places)}
    return write_deployment(
        folder, sites, {"step": "1h", "hub": hub if relayed else None} | settings
    )


def against_simulate(folder: Path, relayed: bool, steps: int) -> float:
    lines = logger_lines("nyc", steps, 3600, _START)
    deployment = _deploy(folder, relayed, status_every=0.01)
    with ExitStack() as stack:
        live = play_in_lockstep(start_network(deployment, stack, follow=False), lines)
    wind = write_wind(folder / "wind.csv", lines)
    simulated = windmesh.simulate(wind, sites=NYC_SITES, fast=True)
    return largest_difference(live, simulated.forecasts)


def under_kills(folder: Path, relayed: bool, kills: int, seed: int = 0) -> dict[str, int]:
    """Kill nodes, and a hub as often as each node, while their loggers go on writing."""
    chance = random.Random(seed)
    lines = logger_lines("nyc", (kills + 1) * _MOST_STEPS_A_KILL, 3600, _START)
    # A checkpoint at every step makes it likely that some kill falls into the writing of one.
    deployment = _deploy(folder, relayed, wait=0.01, checkpoint_every=0, status_every=0.1)
    with ExitStack() as stack:
        nodes = [stack.enter_context(NodeProcess(deployment, site)) for site in lines]
        victims: list[Process] = [*nodes]
        if relayed:
            victims.append(stack.enter_context(HubProcess(deployment)))
        played = 0
        for kill in range(kills + 1):
            _await_all(nodes, played)
            for _ in range(chance.randint(1, _MOST_STEPS_A_KILL)):
                for node in nodes:
                    node.measure(lines[node.name][played])
                played += 1
                time.sleep(chance.uniform(0, 0.02))
            if kill < kills:
                victim = victims[-1 - kill % len(victims)]
                victim.kill()
                victim.start()
                victim.await_log("is running")
        _await_all(nodes, played)
        for node in nodes:
            node.stop()
    return {
        "Kills": kills,
        "Steps": played,
        "Samples lost or learnt twice": sum(
            abs(_samples_in(lines[node.name][:played]) - node.count("# samples")) for node in nodes
        ),
        "Steps without a forecast": sum(
            played - len({row["issued"] for row in node.forecasts}) for node in nodes
        ),
        "Checkpoints damaged": len(list(folder.glob("state/*.unused-*"))),
    }


def _samples_in(lines: list[str]) -> int:
    cells = (line.strip().split(",") for line in lines)
    return sum(bool(direction) or speed == "0.0" for _, speed, direction in cells)


def _await_all(nodes: list[NodeProcess], played: int) -> None:
    """Wait until every node has all its neighbours back, and has forecast the last step."""
    last = None if not played else nodes[0].logger.read_text().splitlines()[-1].split(",")[0]
    for node in nodes:

        def is_ready(node: NodeProcess = node) -> bool:
            linked = node.status and "unreachable" not in node.status
            return bool(linked) and (not last or last in [r["issued"] for r in node.forecasts[-1:]])

        wait_until(is_ready, f"the return of {node.name}")


if __name__ == "__main__":
    measured = tables()
    print(measured["restarts"])
    fill_pages(measured)
