"""The commands of a deployment, in the order in which the help lists them."""

from windmesh.cli import hub as hub_cli
from windmesh.cli import init as init_cli
from windmesh.cli import node as node_cli
from windmesh.cli import options
from windmesh.cli import play as play_cli


def add(commands: options.Commands) -> None:
    for command in (init_cli, node_cli, hub_cli, play_cli):
        command.add(commands)
