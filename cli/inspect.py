"""`windmesh inspect`"""

import argparse
from pathlib import Path

import windmesh
from windmesh.cli import options
from windmesh.cli.presenting import run_and_present


def add(commands: options.Commands) -> None:
    parser = options.new_command(
        commands,
        "inspect",
        "Show what was read, what the wind is like, and whether collaboration will pay.",
        "windmesh inspect mast.csv --unit knots --export tidy.csv --out inspected",
        _run,
    )
    options.add_source(parser)
    options.add_keys(parser, "the sites", ("sites", "seed"))
    parser.add_argument(
        "--export",
        type=Path,
        metavar="FILE",
        help="write the wind as tidy CSV, on its own times unless --step is given",
    )
    options.add_output(parser)


def _run(arguments: argparse.Namespace) -> None:
    from windmesh.api.inspect import TABLE_FILES

    def work() -> windmesh.Inspection:
        inspection = windmesh.inspect(arguments.source, **options.settings_of(arguments))
        if arguments.export and (note := inspection._export(arguments.export)):
            inspection.summary["notes"].append(note)
        return inspection

    run_and_present(arguments, work, TABLE_FILES)
