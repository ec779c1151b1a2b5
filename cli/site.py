"""`windmesh site add`, `windmesh site remove` and `windmesh site rekey`"""

import argparse
import warnings
from collections.abc import Callable
from pathlib import Path

import windmesh
from windmesh.cli import options
from windmesh.cli.init import site_details
from windmesh.reports.terminal import say, tell


def add(commands: options.Commands) -> None:
    job = "Add a site to a deployment, remove one, or replace its key."
    example = "example: windmesh site add farm/deployment.toml east 53.3 -6.0 192.0.2.9:5601"
    parser = commands.add_parser("site", help=job, description=job, epilog=example)
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)
    adding = _action(
        actions,
        "add",
        "Add a site, with a new id and a new key.",
        "east 53.3 -6.0 192.0.2.9:5601",
        _add,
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
    _action(actions, "remove", "Remove a site, and revoke its key.", "east", _remove)
    _action(actions, "rekey", "Revoke a site's key, and give it a new one.", "east", _rekey)


def _action(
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


def _file(arguments: argparse.Namespace) -> Path:
    from windmesh.scenarios.deployment import deployment_file

    return deployment_file(arguments.deployment, arguments.name)


def _add(arguments: argparse.Namespace) -> None:
    from windmesh.scenarios.deployment import Deployment

    path, name = _file(arguments), arguments.name
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        secret = windmesh.add_site(
            path, name, device=arguments.device, **site_details(name, arguments.details)
        )
    for warning in caught:
        tell(f"Note: {warning.message}")
    deployment = Deployment.read(path)
    number = deployment.site[name].id
    heard = {each.site for config in deployment.configs().values() for each in config.neighbours}
    if number not in heard and not deployment.is_star:
        tell(f"Note: No site listens to {name}. The keys `neighbours` in {path} decide that.")
    say(f"Added {name} to {path}, with the id {number}. Its secret key is {secret}.")
    _say_what_to_do(path, revoked=False)


def _remove(arguments: argparse.Namespace) -> None:
    path = _file(arguments)
    windmesh.remove_site(path, arguments.name)
    say(f"Removed {arguments.name} from {path}.")
    _say_what_to_do(path, revoked=True)


def _rekey(arguments: argparse.Namespace) -> None:
    path = _file(arguments)
    secret = windmesh.rekey_site(path, arguments.name)
    say(f"Gave {arguments.name} a new key in {path}. Its computer needs {secret}.")
    _say_what_to_do(path, revoked=True)


def _say_what_to_do(path: Path, revoked: bool) -> None:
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
