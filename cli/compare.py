"""`windmesh compare`"""

import argparse

from windmesh.cli import options
from windmesh.cli.options import add_scheme
from windmesh.cli.presenting import run_and_present


def add(commands: options.Commands) -> None:
    parser = options.new_command(
        commands,
        "compare",
        "Score the network and the published methods on the same samples.",
        "windmesh compare nyc --methods network,wiener,var --horizons 1,6 (or --methods all)",
        _run,
    )
    options.add_keys(parser, "the comparison", ("methods", *options.RUN_KEYS, "link"))
    options.add_keys(parser, "the nodes of the networks", options.NODE_KEYS)
    add_scheme(parser)
    options.add_source(parser)
    options.add_output(parser)


def _run(arguments: argparse.Namespace) -> None:
    from windmesh.api.compare import prepare, run_methods, table_files

    request, chosen = prepare(arguments.source, options.settings_of(arguments))
    run_and_present(arguments, lambda: run_methods(request, chosen), table_files(chosen))
