"""`windmesh launch`"""

import argparse

import windmesh
from windmesh._cli import _options
from windmesh._cli._simulate import show_run
from windmesh._cli._terminal import carry_out


def add(commands: _options.Commands) -> None:
    parser = _options.new_command(
        commands,
        "launch",
        "Run the network with one process for each site, over ZeroMQ.",
        "windmesh launch nyc --out run",
        _run,
    )
    _options.add_keys(parser, "the nodes", _options.NODE_KEYS)
    _options.add_keys(parser, "the run", _options.RUN_KEYS)
    _options.add_source(parser)
    _options.add_output(parser)


def _run(arguments: argparse.Namespace) -> None:
    settings = _options.settings_of(arguments)
    carry_out(arguments, lambda: windmesh.launch(arguments.source, **settings), show_run)
