"""`windmesh train`"""

import argparse
import json
from pathlib import Path

import windmesh
from windmesh.cli import options
from windmesh.cli.progress import showing_progress
from windmesh.reports.terminal import say, show_table, tell
from windmesh.wind.errors import InputError


def add(commands: options.Commands) -> None:
    parser = options.new_command(
        commands,
        "train",
        "Teach a deployment's nodes from history, and write their checkpoints.",
        "windmesh train farm/deployment.toml last-year.csv",
        _run,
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


def _run(arguments: argparse.Namespace) -> None:
    from windmesh.network.checkpoint import checkpoint_path
    from windmesh.network.star.learning import hub_checkpoint
    from windmesh.reports.files import SUMMARY_FORMAT, plain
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
        tell(note if note.startswith("Warning") else f"Note: {note}")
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
