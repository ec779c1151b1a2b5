"""`windmesh reproduce`"""

import argparse

import windmesh
from windmesh.cli import options
from windmesh.cli.presenting import run_and_present


def add(commands: options.Commands) -> None:
    parser = options.new_command(
        commands,
        "reproduce",
        "Run the thesis's experiments again, and try its claims. The thesis had 10000 trials.",
        "windmesh reproduce --out thesis",
        _run,
    )
    options.add_keys(parser, "the run", ("trials", "seed", "sites", "train_until"))
    options.add_source(parser, default="nyc")
    options.add_output(parser)
    options.add_workers(parser)


def _run(arguments: argparse.Namespace) -> None:
    from windmesh.api.reproduce import TABLE_FILES

    settings = options.settings_of(arguments) | options.workers_of(arguments)
    run_and_present(
        arguments, lambda: windmesh.reproduce(arguments.source, **settings), TABLE_FILES
    )
