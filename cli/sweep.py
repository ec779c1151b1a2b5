"""`windmesh sweep`"""

import argparse

import windmesh
from windmesh.cli import options
from windmesh.cli.options import add_scheme
from windmesh.cli.presenting import run_and_present


def add(commands: options.Commands) -> None:
    parser = options.new_command(
        commands,
        "sweep",
        "Show accuracy against messages, bytes, arithmetic and energy, beside the rivals.",
        "windmesh sweep nyc --budgets 0.05,0.1,0.2,0.5 --keep 0.9 --out sweep",
        _run,
    )
    options.add_keys(
        parser, "the sweep", ("budgets", "bounds", "keep", "megabytes", "downlink_budgets")
    )
    options.add_keys(parser, "the nodes", options.NODE_KEYS)
    options.add_keys(parser, "the run", (*options.RUN_KEYS, "link", "deployment", "references"))
    add_scheme(parser)
    options.add_source(parser)
    options.add_output(parser)
    options.add_workers(parser)


def _run(arguments: argparse.Namespace) -> None:
    from windmesh.api.sweep import TABLE_FILES

    settings = options.settings_of(arguments) | options.workers_of(arguments)
    run_and_present(arguments, lambda: windmesh.sweep(arguments.source, **settings), TABLE_FILES)
