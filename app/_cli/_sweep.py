"""`windmesh sweep`"""

import argparse
from typing import TYPE_CHECKING

import windmesh
from windmesh._cli import _options
from windmesh._cli._terminal import carry_out, say, show_table

if TYPE_CHECKING:
    from windmesh._sweep import Sweep


def add(commands: _options.Commands) -> None:
    parser = _options.new_command(
        commands,
        "sweep",
        "Show accuracy against messages, bytes, arithmetic and energy, beside the rivals.",
        "windmesh sweep nyc --budgets 0.05,0.1,0.2,0.5 --keep 0.9 --out sweep",
        _run,
    )
    _options.add_keys(parser, "the sweep", ("budgets", "bounds", "keep"))
    _options.add_keys(parser, "the nodes", _options.NODE_KEYS)
    _options.add_keys(parser, "the run", ("sites", "loss", "seed", "train_until"))
    _options.add_source(parser)
    _options.add_output(parser)
    _options.add_workers(parser)


def _run(arguments: argparse.Namespace) -> None:
    settings = _options.settings_of(arguments) | _options.workers_of(arguments)
    carry_out(arguments, lambda: windmesh.sweep(arguments.source, **settings), _show)


def _show(sweep: "Sweep") -> None:
    from windmesh._sweep_wording import rivals_verdict, sweep_answer, sweep_table

    show_table(sweep_table(sweep.summary), "Vector skill, and savings against always on", 200)
    say(f"\n{rivals_verdict(sweep.summary)}\n{sweep_answer(sweep.summary)}")
