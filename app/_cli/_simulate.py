"""`windmesh simulate`"""

import argparse
from typing import TYPE_CHECKING

from windmesh._cli import _options
from windmesh._cli._terminal import carry_out, say, show_table

if TYPE_CHECKING:
    from windmesh._result import Result
    from windmesh._trials import Trials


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
    from windmesh._runs import simulate_once
    from windmesh._trials import Trials
    from windmesh.scenarios._load import load_request

    request = load_request(arguments.source, _options.settings_of(arguments))
    if request.scenario.trials is None:
        carry_out(arguments, lambda: simulate_once(request), show_run)
    else:
        carry_out(
            arguments, lambda: Trials(request, **_options.workers_of(arguments)), _show_trials
        )


def _show_trials(trials: "Trials") -> None:
    from windmesh._wording import COST_CAPTION, answer, cost_table, counted, skill_table

    summary = trials.summary
    say(answer(summary))
    title = f"Means over {counted(summary['trials'], 'trial')}, with 95% confidence intervals"
    show_table(skill_table(summary), title)
    show_table(cost_table(summary), COST_CAPTION)


def show_run(result: "Result") -> None:
    from windmesh._wording import COST_CAPTION, answer, cost_table, site_table, skill_table

    summary = result.summary
    say(answer(summary))
    show_table(skill_table(summary), f"Scores from {summary['period']['scored_from']}")
    show_table(site_table(summary), f"Sites, and the forecast issued {summary['period']['end']}")
    show_table(cost_table(summary), COST_CAPTION)
