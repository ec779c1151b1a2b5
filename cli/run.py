"""`windmesh launch` and `windmesh simulate`"""

import argparse

import windmesh
from windmesh.cli import options
from windmesh.cli.options import add_scheme
from windmesh.cli.presenting import run_and_present


def add(commands: options.Commands) -> None:
    _add_launch(commands)
    _add_simulate(commands)


def _add_launch(commands: options.Commands) -> None:
    parser = options.new_command(
        commands,
        "launch",
        "Run the network with one process for each site, over ZeroMQ.",
        "windmesh launch nyc --out run",
        _launch,
    )
    options.add_keys(parser, "the nodes", options.NODE_KEYS)
    options.add_keys(parser, "the run", (*options.RUN_KEYS, "link", "references"))
    add_scheme(parser)
    options.add_source(parser)
    options.add_output(parser)


def _launch(arguments: argparse.Namespace) -> None:
    from windmesh.api.run import TABLE_FILES

    settings = options.settings_of(arguments)
    run_and_present(arguments, lambda: windmesh.launch(arguments.source, **settings), TABLE_FILES)


def _add_simulate(commands: options.Commands) -> None:
    parser = options.new_command(
        commands,
        "simulate",
        "Run the network in one process, on a simulated clock.",
        "windmesh simulate nyc --budget 0.1 --loss 0.2 --out run",
        _simulate,
    )
    options.add_keys(parser, "the nodes", options.NODE_KEYS)
    keys = (*options.RUN_KEYS, "link", "deployment", "references", "fast", "trials")
    options.add_keys(parser, "the run", keys)
    add_scheme(parser)
    options.add_source(parser)
    options.add_output(parser)
    options.add_workers(parser)


def _simulate(arguments: argparse.Namespace) -> None:
    from windmesh.api.run import TABLE_FILES, simulate_once
    from windmesh.scenarios.loading import load_request

    request = load_request(arguments.source, options.settings_of(arguments))
    if request.scenario.trials is None:
        run_and_present(arguments, lambda: simulate_once(request), TABLE_FILES)
        return
    from windmesh.api import trials

    workers = options.workers_of(arguments)
    run_and_present(arguments, lambda: trials.Trials(request, **workers), trials.TABLE_FILES)
