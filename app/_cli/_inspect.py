"""`windmesh inspect`"""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

import windmesh
from windmesh._cli import _options
from windmesh._cli._terminal import carry_out, say, show_table

if TYPE_CHECKING:
    from windmesh._inspect import Inspection


def add(commands: _options.Commands) -> None:
    parser = _options.new_command(
        commands,
        "inspect",
        "Show what was read, what the wind is like, and whether collaboration will pay.",
        "windmesh inspect mast.csv --unit knots --export tidy.csv --out inspected",
        _run,
    )
    _options.add_source(parser)
    _options.add_keys(parser, "the sites", ("sites", "seed"))
    parser.add_argument(
        "--export",
        type=Path,
        metavar="FILE",
        help="write the wind as tidy CSV, on its own times unless --step is given",
    )
    _options.add_output(parser)


def _run(arguments: argparse.Namespace) -> None:
    def work() -> "Inspection":
        inspection = windmesh.inspect(arguments.source, **_options.settings_of(arguments))
        if arguments.export:
            inspection.export(arguments.export)
        return inspection

    carry_out(arguments, work, _show)


def _show(inspection: "Inspection") -> None:
    from windmesh import _inspect_wording as wording

    summary = inspection.summary
    for line in (*wording.source_lines(summary), wording.extent(summary)):
        say(line)
    show_table(wording.quality_table(summary))
    show_table(wording.character_table(summary))
    show_table(wording.lag_table(summary), wording.lag_title(summary))
    say(f"\n{wording.verdict(summary)}")
