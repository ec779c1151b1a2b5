"""`windmesh hub`"""

import argparse
from pathlib import Path

from windmesh.cli import options
from windmesh.cli.service import service
from windmesh.network.hub import PAGE_ADDRESS
from windmesh.reports.terminal import say
from windmesh.scenarios.deployment import deployment_file


def add(commands: options.Commands) -> None:
    parser = options.new_command(
        commands,
        "hub",
        "Pass on a deployment's broadcasts, or forecast for a star, and serve its status page.",
        "windmesh hub farm/deployment.toml",
        _run,
    )
    parser.add_argument("deployment", type=Path, metavar="DEPLOYMENT", help="its file or folder")
    parser.add_argument(
        "--state",
        type=Path,
        metavar="DIR",
        help="for a star's checkpoint and archive; default: state/ by DEPLOYMENT",
    )
    choice = parser.add_mutually_exclusive_group()
    choice.add_argument(
        "--page",
        default=PAGE_ADDRESS,
        metavar="HOST:PORT",
        help=f"where to serve the status page; default: {PAGE_ADDRESS}, for this computer only",
    )
    choice.add_argument("--no-page", action="store_true", help="only pass on the broadcasts")
    choice.add_argument(
        "--make-key",
        action="store_true",
        help="give a deployment that has none a key for its hub, and stop",
    )


def _run(arguments: argparse.Namespace) -> None:
    if arguments.make_key:
        from windmesh.api.deploy import make_hub_key

        path = deployment_file(arguments.deployment)
        secret = make_hub_key(path)
        say(f"Listed the hub's key in {path}. Its secret is {secret}.")
        say("Give every site the new deployment file, and restart its node.")
        return
    with service() as stop:
        from windmesh.network.hub.server import serve

        serve(
            deployment_file(arguments.deployment),
            None if arguments.no_page else arguments.page,
            arguments.state,
            stop,
        )
