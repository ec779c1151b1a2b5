"""`windmesh init`"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from windmesh.api.keywords import READING
from windmesh.cli import options
from windmesh.reports.terminal import say, show_table, tell
from windmesh.scenarios.deployment import Deployment
from windmesh.scenarios.topology import neighbour_count
from windmesh.wind.errors import InputError, option

_LOOPBACK = ("127.", "localhost:", "[::1]:")


def add(commands: options.Commands) -> None:
    parser = options.new_command(
        commands,
        "init",
        "Write a deployment for live nodes, with a key pair for each site.",
        "windmesh init farm --step 10min --site north 53.4 -6.2 192.0.2.7:5601 --site south ...",
        _run,
    )
    parser.add_argument("directory", type=Path, metavar="DIR", help="where to write it")
    parser.add_argument(
        "--site",
        action="append",
        nargs="+",
        default=[],
        metavar=("NAME", "LATITUDE LONGITUDE HOST:PORT"),
        help="a site; give it once for each. Without an address it gets a port on loopback, "
        "which only this computer reaches",
    )
    parser.add_argument(
        "--sites", type=Path, metavar="FILE", help="site,latitude,longitude and optionally address"
    )
    parser.add_argument(
        "--hub",
        metavar="HOST:PORT",
        help="let the nodes connect only to `windmesh hub` at this address; default: a mesh",
    )
    parser.add_argument(
        "--report-steps",
        dest="key:report_steps",
        metavar="N",
        help="let the nodes report their forecasts for the hub's page every N steps",
    )
    parser.add_argument(
        "--gusts",
        dest="key:gusts",
        action=argparse.BooleanOptionalAction,
        help="send and report gusts, or ignore them; default: a node forecasts those it reads",
    )
    parser.add_argument(
        "--no-encryption",
        dest="key:encryption",
        action="store_const",
        const=False,
        help="let anyone who reaches the links listen and be heard",
    )
    options.add_keys(parser, "the nodes", (*options.NODE_KEYS, "power_curve"))
    options.add_keys(parser, "the loggers' lines; --step is needed", READING)
    options.add_set(parser)


def _run(arguments: argparse.Namespace) -> None:
    import pandas as pd

    from windmesh.api.deploy import hub_table, place_notes, sites_in, write_deployment

    sites = sites_in(arguments.sites) if arguments.sites else {}
    for name, *details in arguments.site:
        if name in sites:
            raise InputError(f"--site {name}: this site is given twice")
        sites[name] = site_details(name, details)
    if not sites:
        raise InputError("init needs the sites: --site NAME ... for each, or --sites FILE")
    settings = options.settings_of(arguments)
    if arguments.hub is not None:
        settings["hub"] = hub_table(settings.get("hub")) | {"address": arguments.hub}
    path = write_deployment(arguments.directory, sites, settings)
    deployment = Deployment.read(path)
    for note in (*place_notes(path), *_notes(deployment)):
        tell(f"Note: {note}")
    say(f"Wrote {path}, and the secret keys in {path.parent / 'keys'}.")
    rows = [(name, site.address or "through the hub") for name, site in deployment.site.items()]
    show_table(pd.DataFrame(rows, columns=["Site", "Address"]))
    _say_what_to_do(path, deployment)


def _notes(deployment: Deployment) -> Iterator[str]:
    if deployment.is_star:
        return
    sites = deployment.site
    count = neighbour_count(deployment, len(sites))
    if 0 < count < len(sites) - 1 and not deployment.located:
        yield f"Without coordinates, each site listens to the {count} closest to it by name."
    elif count < len(sites) - 1 and deployment.neighbours is None:
        yield f"Each site listens to its {count} nearest; {option('neighbours')} changes that."
    if any(map(deployment.limits_of, sites)) and not any(map(deployment.report_steps_of, sites)):
        yield "The hub's page shows the chances only if the nodes report them: set report_steps."


def _say_what_to_do(path: Path, deployment: Deployment) -> None:
    hub = deployment.hub.address
    addresses = [hub] if hub else [site.address or "" for site in deployment.site.values()]
    is_local = any(address.startswith(_LOOPBACK) for address in addresses)
    if is_local:
        whom = (
            "the hub an address that the sites" if hub else "each site an address that the others"
        )
        say(
            "\nLoopback addresses, such as 127.0.0.1, work only while everything runs on one "
            f"computer. For several computers, edit {path} and give {whom} can reach."
        )
    say(f"\nTo start with what the sites' history teaches: windmesh train {path} HISTORY_FILE")
    if not deployment.is_mesh:
        where = f"On the computer at {hub}" if hub and not is_local else "To run the hub"
        say(f"{where}: windmesh hub {path}")
    if hub or deployment.is_mesh:
        where = "For each site, on this computer" if is_local else "On each site's computer"
        say(f"{where}: windmesh node {path} --site NAME --follow LOGGER_FILE")
    if deployment.format > 1 and deployment.is_mesh:
        say(f"For a status page, if you want one: windmesh hub {path}")


def site_details(name: str, details: list[str]) -> dict[str, Any]:
    keys = {
        0: (),
        1: ("address",),
        2: ("latitude", "longitude"),
        3: ("latitude", "longitude", "address"),
    }.get(len(details))
    if keys is None:
        raise InputError(f"--site {name}: it should be NAME [LATITUDE LONGITUDE] [HOST:PORT]")
    return dict(zip(keys, details, strict=True))
