"""`windmesh simulate`"""

import argparse
from typing import TYPE_CHECKING

import windmesh
from windmesh._cli import _options
from windmesh._cli._terminal import carry_out, say, show_table

if TYPE_CHECKING:
    from windmesh._result import Result


def add(commands: _options.Commands) -> None:
    parser = _options.new_command(
        commands,
        "simulate",
        "Run the network in one process: on SimPy, or compiled.",
        "windmesh simulate nyc --budget 0.1 --loss 0.2 --out run",
        _run,
    )
    _options.add_keys(parser, "the nodes", _options.NODE_KEYS)
    _options.add_keys(parser, "the run", (*_options.RUN_KEYS, "fast", "trials"))
    _options.add_source(parser)
    _options.add_output(parser)
    _options.add_workers(parser)


def _run(arguments: argparse.Namespace) -> None:
    settings = _options.settings_of(arguments)
    carry_out(arguments, lambda: windmesh.simulate(arguments.source, **settings), show_run)


def show_run(result: "Result") -> None:
    from windmesh._wording import answer, cost_table, site_table, skill_table

    summary = result.summary
    say(answer(summary))
    show_table(skill_table(summary), f"Scores from {summary['period']['scored_from']}")
    show_table(site_table(summary), f"Sites, and the forecast issued {summary['period']['end']}")
    show_table(cost_table(summary))
