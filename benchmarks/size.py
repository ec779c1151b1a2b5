"""How time and memory grow with the number of sites, and the memory of one node's process."""

import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import psutil

import windmesh
from benchmarks.release import quickest
from windmesh.api.deploy import write_deployment
from windmesh.network.launch.launcher import run_processes
from windmesh.scenarios.loading import load_request
from windmesh.scenarios.plan import Outcome, Plan, make_plan
from windmesh.sim.fast import run_fast
from windmesh.sim.harness import run_simpy


def rows(_: Path) -> Iterator[tuple[str, str]]:
    yield from scale_rows()
    yield from memory_rows()


def scale_rows() -> Iterator[tuple[str, str]]:
    def seconds(driver: Callable[[Plan], Outcome], plan: Plan) -> float:
        return driver(plan).seconds / plan.record.wind.size

    for name, driver, samples in ("SimPy", run_simpy, 40), ("`--fast`", run_fast, 300):
        plans = (_fronts(sites, samples, neighbours=8) for sites in (1000, 10_000))
        small, large = quickest(2, *(partial(seconds, driver, plan) for plan in plans))
        yield (
            f"{name} on 10,000 sites with 8 neighbours each, for one site and step",
            f"{1e6 * large:.1f} µs, which is {large / small:.2f} times that on 1,000 sites",
        )


def memory_rows() -> Iterator[tuple[str, str]]:
    def launched(samples: int) -> None:
        run_processes(_fronts(3, samples))

    def live(samples: int) -> None:
        wind = windmesh.read("fronts", synthetic={"sites": 1, "samples": samples})
        with tempfile.TemporaryDirectory() as folder:
            path = write_deployment(Path(folder), {"site1": {}, "other": {}}, {"step": "1h"})
            command = [sys.executable, "-m", "windmesh", "node", path, "--site", "site1"]
            lines = wind.to_csv(index=False).encode()
            subprocess.run(command, input=lines, check=True, capture_output=True)

    for name, run in ("a node of `launch`", launched), ("a live node", live):
        short, long = (_largest_child(partial(run, samples)) / 1e6 for samples in (5000, 50_000))
        found = f"{short:.0f} MB over 5,000 steps, and {long:.0f} MB over 50,000"
        yield f"The resident memory of {name}", found


def _fronts(sites: int, samples: int, neighbours: int | None = None) -> Plan:
    settings = {"neighbours": neighbours, "synthetic": {"sites": sites, "samples": samples}}
    return make_plan(load_request("fronts", settings))


def _largest_child(work: Callable[[], None]) -> int:
    """The most resident memory that any node process had while `work` ran."""
    sizes, done = [0], threading.Event()

    def watch() -> None:
        while not done.wait(0.05):
            for child in psutil.Process().children():
                with suppress(psutil.Error):
                    if {"node", "windmesh.network.launch.replay"} & set(child.cmdline()):
                        sizes.append(child.memory_info().rss)

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        work()
    finally:
        done.set()
        watcher.join()
    return max(sizes)
