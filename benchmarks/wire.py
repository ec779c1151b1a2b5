"""The bytes that live nodes put on the wire, as the kernel counts them at the IP layer.

Each network runs in real time, at one second a step and otherwise at the defaults, in a network
namespace of its own, where nothing else sends. The count runs from before the first process starts
until the last step is over, so it includes every handshake and every attempt that came too early.
`python -m benchmarks.wire DATA` needs Linux, `unshare` and `ip`, and takes a quarter of an hour.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import windmesh
from benchmarks.live_network import NYC_SITES, logger_lines, start_network, write_wind
from benchmarks.pages import ROOT, fill_pages, markdown
from windmesh.api.deploy import sites_in, write_deployment
from windmesh.scenarios.deployment import FILE_NAME, Deployment

STEPS = 400
_START = 1_700_000_000
_SPREAD = 0.1
"""The seconds from the first site's sample to the last's."""


class Case(NamedTuple):
    source: str
    link: str
    settings: dict[str, float]


# The networks of each group run side by side.
GROUPS = (
    {
        "Mesh of 3 sites, always on": Case("nyc", "tcp", {"budget": 1.0}),
        "Mesh of 3 sites": Case("nyc", "tcp", {}),
        "Hub and 12 sites": Case("knmi_12", "hub", {}),
    },
    {"Hub and 12 sites, downlink budget 0.3": Case("knmi_12", "hub", {"downlink_budget": 0.3})},
)


def tables(data: Path, steps: int = STEPS) -> dict[str, str]:
    rows = []
    for group in GROUPS:
        with ExitStack() as stack:
            runs = {}
            for label, case in group.items():
                folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
                runs[label] = _prepare(case, data, steps, folder), folder
            running = [stack.enter_context(_in_a_namespace(folder)) for _, folder in runs.values()]
            for (label, (model, _)), process in zip(runs.items(), running, strict=True):
                if not (output := process.communicate()[0]):
                    raise RuntimeError(f"{label}: the network failed to run in its namespace")
                kernel, reconnections = map(int, output.split())
                rows.append(
                    {
                        "Network": label,
                        "Bytes by the kernel": f"{kernel:,}",
                        "By `simulate`": f"{model:,.0f}",
                        "Error": f"{model / kernel - 1:+.1%}",
                        "Reconnections": str(reconnections),
                    }
                )
    return {"wire": markdown(rows)}


def _prepare(case: Case, data: Path, steps: int, folder: Path) -> float:
    """Write the deployment and its loggers' lines, and return the bytes that the model expects."""
    source, sites = case.source, NYC_SITES
    if source != "nyc":
        source, sites = str(data / f"{source}.csv.gz"), data / f"{source}.sites.csv"
    lines = logger_lines(source, steps, 1, _START)
    (folder / "lines.json").write_text(json.dumps(lines))
    hub = "127.0.0.1:5600" if case.link == "hub" else None
    settings: dict[str, Any] = case.settings
    # A checkpoint in every second would only slow the nodes.
    live = {"step": "1s", "hub": hub, "checkpoint_every": "1h"}
    write_deployment(folder, sites_in(sites), settings | live)
    wind = write_wind(folder / "wind.csv", lines)
    run = windmesh.simulate(wind, sites=sites, link=case.link, fast=True, **settings)
    return float(run.summary["costs"]["bytes"]["spent"])


def _in_a_namespace(folder: Path) -> "subprocess.Popen[str]":
    command = [sys.executable, "-m", "benchmarks.wire", "--inside", str(folder)]
    return subprocess.Popen(
        ["unshare", "--net", "--map-root-user", *command],
        stdout=subprocess.PIPE,
        text=True,
        cwd=ROOT,
    )


def _bytes_sent() -> int:
    """All that this namespace has handed to the IP layer, headers included."""
    lines = Path("/proc/net/netstat").read_text().splitlines()
    names, values = (line.split() for line in lines if line.startswith("IpExt:"))
    return int(values[names.index("OutOctets")])


def _run_network(folder: Path) -> tuple[int, int]:
    """Return the bytes, and how often a link was connected again."""
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    lines, deployment = json.loads((folder / "lines.json").read_text()), folder / FILE_NAME
    with ExitStack() as stack:
        nodes = start_network(deployment, stack, follow=False)
        steps = len(lines[nodes[0].name])
        started = time.monotonic()
        for step in range(steps):
            for place, node in enumerate(nodes):
                _sleep_until(started + step + _SPREAD * place / len(nodes))
                node.measure(lines[node.name][step])
        _sleep_until(started + steps)
        total = _bytes_sent()
        for node in nodes:
            # A link that was down would have saved bytes, and the count would flatter us.
            since_connected = node.log.rpartition("is connected")[2]
            if "is unreachable:" in since_connected or len(node.forecasts) < steps:
                raise RuntimeError(f"{node.name} did not run to the end:\n{node.log}")
        links = len(nodes) * (1 if Deployment.read(deployment).relayed else len(nodes) - 1)
        return total, sum(node.log.count("is connected") for node in nodes) - links


def _sleep_until(moment: float) -> None:
    time.sleep(max(moment - time.monotonic(), 0))


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.wire", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds knmi_12")
    parser.add_argument("--steps", type=int, default=STEPS, help="fewer only print the table")
    parser.add_argument("--inside", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.inside:
        print(*_run_network(arguments.data))
        return
    measured = tables(arguments.data, arguments.steps)
    print(measured["wire"])
    if arguments.steps == STEPS:
        fill_pages(measured)


if __name__ == "__main__":
    main()
