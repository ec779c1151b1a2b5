"""The commands that prepare a deployment: `init`, `train`, `site` and `firmware`."""

import argparse
import json
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import windmesh
from windmesh.api.keywords import READING
from windmesh.cli import options
from windmesh.cli.progress import showing_progress
from windmesh.reports.terminal import say, show_table, tell, tell_note
from windmesh.scenarios.deployment import Deployment
from windmesh.scenarios.topology import neighbour_count
from windmesh.wind.errors import InputError
from windmesh.wind.text import printable

_LOOPBACK = ("127.", "localhost:", "[::1]:")


def add_init(commands: options.Commands) -> None:
    parser = options.new_command(
        commands,
        "init",
        "Write a deployment for live nodes, with a key pair for each site.",
        "windmesh init farm --step 10min --site north 53.4 -6.2 192.0.2.7:5601 --site south ...",
        _init,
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


def _init(arguments: argparse.Namespace) -> None:
    import pandas as pd

    from windmesh.api.deploy import hub_table, place_notes, sites_in, write_deployment

    sites = sites_in(arguments.sites) if arguments.sites else {}
    for name, *details in arguments.site:
        if name in sites:
            raise InputError(f"--site {name}: this site is given twice")
        sites[name] = _site_details(name, details)
    if not sites:
        raise InputError("init needs the sites: --site NAME ... for each, or --sites FILE")
    settings = options.settings_of(arguments)
    if arguments.hub is not None:
        settings["hub"] = hub_table(settings.get("hub")) | {"address": arguments.hub}
    path = write_deployment(arguments.directory, sites, settings)
    deployment = Deployment.read(path)
    for note in (*place_notes(path), *_deployment_notes(deployment)):
        tell(f"Note: {note}")
    say(f"Wrote {path}, and the secret keys in {path.parent / 'keys'}.")
    rows = [(name, site.address or "through the hub") for name, site in deployment.site.items()]
    show_table(pd.DataFrame(rows, columns=["Site", "Address"]))
    _say_how_to_start(path, deployment)


def _deployment_notes(deployment: Deployment) -> Iterator[str]:
    if deployment.is_star:
        return
    sites = deployment.site
    count = neighbour_count(deployment, len(sites))
    if 0 < count < len(sites) - 1 and not deployment.located:
        yield f"Without coordinates, each site listens to the {count} closest to it by name."
    elif count < len(sites) - 1 and deployment.neighbours is None:
        yield f"Each site listens to its {count} nearest; --neighbours changes that."
    if any(map(deployment.limits_of, sites)) and not any(map(deployment.report_steps_of, sites)):
        yield "The hub's page shows the chances only if the nodes report them: set report_steps."


def _say_how_to_start(path: Path, deployment: Deployment) -> None:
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


def _site_details(name: str, details: list[str]) -> dict[str, Any]:
    keys = {
        0: (),
        1: ("address",),
        2: ("latitude", "longitude"),
        3: ("latitude", "longitude", "address"),
    }.get(len(details))
    if keys is None:
        raise InputError(f"--site {name}: it should be NAME [LATITUDE LONGITUDE] [HOST:PORT]")
    return dict(zip(keys, details, strict=True))


def add_train(commands: options.Commands) -> None:
    parser = options.new_command(
        commands,
        "train",
        "Teach a deployment's nodes from history, and write their checkpoints.",
        "windmesh train farm/deployment.toml last-year.csv",
        _train,
    )
    parser.add_argument("deployment", type=Path, metavar="DEPLOYMENT", help="its file or folder")
    parser.add_argument(
        "--state", type=Path, metavar="DIR", help="for checkpoints; default: state/ by DEPLOYMENT"
    )
    parser.add_argument(
        "--train-until",
        dest="key:train_until",
        metavar="DATE",
        help="leave out the wind from this date on",
    )
    options.add_keys(parser, "the history", ["weather_model"])
    options.add_source(parser)
    options.add_set(parser)
    parser.add_argument("--json", action="store_true", help="print only the summary, as JSON")


def _train(arguments: argparse.Namespace) -> None:
    from windmesh.network.checkpoint import checkpoint_path
    from windmesh.network.star.learning import hub_checkpoint
    from windmesh.reports.folder import SUMMARY_FORMAT, plain
    from windmesh.reports.wording import moment
    from windmesh.scenarios.deployment import Deployment, deployment_file

    path = deployment_file(arguments.deployment, *arguments.source)
    settings = options.settings_of(arguments)
    if reserved := {"deployment", "state"} & settings.keys():
        raise InputError(f"--set {min(reserved)}: this is no scenario key; see --help")
    with showing_progress():
        network = windmesh.train(
            arguments.source, deployment=path, state=arguments.state, **settings
        )
    for note in network.notes:
        tell_note(note)
    nodes, end = network.nodes, f"{network.time:%Y-%m-%dT%H:%M:%SZ}"
    hub = hub_checkpoint(path, arguments.state) if Deployment.read(path).is_star else None
    nodes["checkpoint"] = [
        str(hub or checkpoint_path(path, site, arguments.state)) for site in nodes.index
    ]
    if arguments.json:
        summary = {"format": SUMMARY_FORMAT, "notes": network.notes, "end": end}
        print(json.dumps(plain(summary | {"nodes": nodes.to_dict("index")}), indent=1))
        return
    say(f"Trained the {'hub' if hub else 'nodes'} on the wind up to {moment(end)}.")
    table = nodes[["samples", "broadcasts"]].map("{:,}".format).join(nodes["checkpoint"])
    show_table(table.reset_index().rename(columns=str.capitalize))
    if hub:
        say("\nKeep the checkpoint in the state folder of the hub's computer, then start the hub.")
    else:
        say("\nCopy each checkpoint into its site's state folder, then start the nodes.")


def add_site(commands: options.Commands) -> None:
    job = "Add a site to a deployment, remove one, or replace its key."
    example = "example: windmesh site add farm/deployment.toml east 53.3 -6.0 192.0.2.9:5601"
    parser = commands.add_parser("site", help=job, description=job, epilog=example)
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)
    adding = _site_action(
        actions,
        "add",
        "Add a site, with a new id and a new key.",
        "east 53.3 -6.0 192.0.2.9:5601",
        _add_site,
    )
    adding.add_argument(
        "details",
        nargs="*",
        default=[],
        metavar="LATITUDE LONGITUDE HOST:PORT",
        help="its place, if the other sites have one, and the address at which they reach it",
    )
    adding.add_argument(
        "--device", metavar="NAME", help="its name or DevEUI in a star's MQTT messages"
    )
    _site_action(actions, "remove", "Remove a site, and revoke its key.", "east", _remove_site)
    _site_action(
        actions, "rekey", "Revoke a site's key, and give it a new one.", "east", _rekey_site
    )


def _site_action(
    actions: options.Commands,
    name: str,
    job: str,
    example: str,
    run: Callable[[argparse.Namespace], None],
) -> argparse.ArgumentParser:
    example = f"windmesh site {name} farm/deployment.toml {example}"
    parser = options.new_command(actions, name, job, example, run)
    parser.add_argument("deployment", type=Path, metavar="DEPLOYMENT", help="its file or folder")
    parser.add_argument("name", metavar="NAME", help="the site's name")
    return parser


def _deployment_path(arguments: argparse.Namespace) -> Path:
    from windmesh.scenarios.deployment import deployment_file

    return deployment_file(arguments.deployment, arguments.name)


def _add_site(arguments: argparse.Namespace) -> None:
    from windmesh.scenarios.deployment import Deployment

    path, name = _deployment_path(arguments), arguments.name
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        secret = windmesh.add_site(
            path, name, device=arguments.device, **_site_details(name, arguments.details)
        )
    for warning in caught:
        tell(f"Note: {warning.message}")
    deployment = Deployment.read(path)
    number = deployment.site[name].id
    heard = {each.site for config in deployment.configs().values() for each in config.neighbours}
    if number not in heard and not deployment.is_star:
        tell(f"Note: No site listens to {name}. The keys `neighbours` in {path} decide that.")
    say(f"Added {name} to {path}, with the id {number}. Its secret key is {secret}.")
    _say_how_to_update(path, revoked=False)


def _remove_site(arguments: argparse.Namespace) -> None:
    path = _deployment_path(arguments)
    windmesh.remove_site(path, arguments.name)
    say(f"Removed {arguments.name} from {path}.")
    _say_how_to_update(path, revoked=True)


def _rekey_site(arguments: argparse.Namespace) -> None:
    path = _deployment_path(arguments)
    secret = windmesh.rekey_site(path, arguments.name)
    say(f"Gave {arguments.name} a new key in {path}. Its computer needs {secret}.")
    _say_how_to_update(path, revoked=True)


def _say_how_to_update(path: Path, revoked: bool) -> None:
    from windmesh.scenarios.deployment import Deployment

    deployment = Deployment.read(path)
    first = "the hub and then " if deployment.relayed else ""
    say(
        f"Copy the file to every computer, and restart {first}the nodes, one at a time and in any "
        "order. They keep what they have learnt."
    )
    if revoked and deployment.encryption:
        say("Each of them accepts the old key until it is restarted.")
    elif revoked:
        say("Encryption is off, so no key is checked.")


def add_firmware(commands: options.Commands) -> None:
    parser = options.new_command(
        commands,
        "firmware",
        "Write the sender of a star in C, with an example for a board.",
        "windmesh firmware board/windmesh",
        _firmware,
    )
    parser.add_argument("directory", metavar="FOLDER", help="where to write the three files")


def _firmware(arguments: argparse.Namespace) -> None:
    from windmesh.api.deploy import firmware

    for path in firmware(arguments.directory):
        print(printable(f"Written {path}"))
