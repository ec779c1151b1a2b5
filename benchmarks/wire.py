"""The bytes that live nodes put on the wire, as the kernel counts them at the IP layer.

Each network runs in real time, at one second a step and otherwise at the defaults, in a network
namespace of its own, where nothing else sends. The count runs from before the first process starts
until the last step is over, so it includes every handshake and every attempt that came too early.
`python -m benchmarks.wire` needs Linux, `unshare` and `ip`, and takes ten minutes.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import windmesh
from benchmarks.live_network import NYC_SITES, logger_lines, start_network, write_wind
from benchmarks.pages import ROOT, fill_pages, markdown
from windmesh.api.deploy import sites_in, write_deployment

STEPS = 600
BUDGETS = (0.2, 1.0)
# The seconds between one site's sample and the next site's matter only to a hub. It alone puts
# several sites' frames on one connection, where TCP acknowledges simultaneous ones together.
NETWORKS = {
    "Mesh": ("tcp", 0.0),
    "Hub, samples 0.15 s apart": ("hub", 0.15),
    "Hub, samples at one instant": ("hub", 0.0),
}
_START = 1_700_000_000


def tables(_: Path | None = None, steps: int = STEPS) -> dict[str, str]:
    runs = {
        (label, budget): _in_a_namespace(*NETWORKS[label], budget, steps)
        for label in NETWORKS
        for budget in BUDGETS
    }
    outputs = {key: run.communicate()[0].split() for key, run in runs.items()}
    if any(run.returncode for run in runs.values()):
        raise RuntimeError("a network failed to run in its namespace")
    rows = []
    for label, (link, _spread) in NETWORKS.items():
        (ours, drops), (always_on, more) = (map(int, outputs[label, each]) for each in BUDGETS)
        modelled = zip(_modelled(link, steps), (ours, always_on), strict=True)
        errors = (f"{model / kernel - 1:+.1%}" for model, kernel in modelled)
        rows.append(
            {
                "Links": label,
                "Bytes at budget 0.2": f"{ours:,}",
                "Bytes always on": f"{always_on:,}",
                "Share": f"{ours / always_on:.1%}",
                "Reconnections": str(drops + more),
                "Errors of the model": " and ".join(errors),
            }
        )
    return {"wire": markdown(rows)}


def _in_a_namespace(link: str, spread: float, budget: float, steps: int) -> "subprocess.Popen[str]":
    command = [sys.executable, "-m", "benchmarks.wire", "--steps", str(steps), "--inside"]
    return subprocess.Popen(
        ["unshare", "--net", "--map-root-user", *command, link, str(spread), str(budget)],
        stdout=subprocess.PIPE,
        text=True,
        cwd=ROOT,
    )


def _modelled(link: str, steps: int) -> list[float]:
    with tempfile.TemporaryDirectory() as folder:
        wind = write_wind(Path(folder, "wind.csv"), logger_lines("nyc", steps, 1, _START))
        run = windmesh.simulate(wind, sites=NYC_SITES, link=link, budget=BUDGETS[0], fast=True)
    return [run.summary["costs"]["bytes"][key] for key in ("spent", "always_on")]


def _bytes_sent() -> int:
    """All that this namespace has handed to the IP layer, headers included."""
    lines = Path("/proc/net/netstat").read_text().splitlines()
    names, values = (line.split() for line in lines if line.startswith("IpExt:"))
    return int(values[names.index("OutOctets")])


def _run_network(link: str, spread: float, budget: float, steps: int) -> tuple[int, int]:
    """Return the bytes, and how often a link was connected again."""
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    lines = logger_lines("nyc", steps, 1, _START)
    settings = {"step": "1s", "budget": budget, "hub": "127.0.0.1:5600" if link == "hub" else None}
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        deployment = write_deployment(folder, sites_in(NYC_SITES), settings)
        nodes = start_network(deployment, stack, follow=False)
        started = time.monotonic()
        for step in range(steps):
            for place, node in enumerate(nodes):
                _sleep_until(started + step + place * spread)
                node.measure(lines[node.name][step])
        _sleep_until(started + steps)
        total = _bytes_sent()
        for node in nodes:
            # A link that was down would have saved bytes, and the count would flatter us.
            since_connected = node.log.rpartition("is connected")[2]
            if "is unreachable" in since_connected or len(node.forecasts) < steps:
                raise RuntimeError(f"{node.name} did not run to the end:\n{node.log}")
        links = len(nodes) * (1 if link == "hub" else len(nodes) - 1)
        return total, sum(node.log.count("is connected") for node in nodes) - links


def _sleep_until(moment: float) -> None:
    time.sleep(max(moment - time.monotonic(), 0))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.wire", description=__doc__)
    parser.add_argument("--steps", type=int, default=STEPS, help="fewer only print the table")
    parser.add_argument("--inside", nargs=3, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.inside:
        link, spread, budget = arguments.inside
        print(*_run_network(link, float(spread), float(budget), arguments.steps))
        return
    measured = tables(steps=arguments.steps)
    print(measured["wire"])
    if arguments.steps == STEPS:
        fill_pages(measured)


if __name__ == "__main__":
    main()
