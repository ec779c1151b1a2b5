"""`windmesh score`"""

import argparse

from windmesh.api.keywords import READING
from windmesh.cli import options
from windmesh.cli.presenting import run_and_present


def add(commands: options.Commands) -> None:
    parser = options.new_command(
        commands,
        "score",
        "Score forecasts that were already made against the wind that came.",
        "windmesh score farm/state/archive.sqlite --since 2026-05-01 --until 2026-06-01",
        _run,
    )
    parser.add_argument(
        "forecasts",
        metavar="FORECASTS",
        help="a hub's archive, a forecasts.csv, or the lines that a live node printed",
    )
    parser.add_argument(
        "source", nargs="*", metavar="SOURCE", help="the wind that came; an archive needs none"
    )
    parser.add_argument(
        "--since",
        "--from",
        "--train-until",
        metavar="DATE",
        help="score what was issued from then on; default: all of an archive, and otherwise a "
        "third of the way through the wind, as in a run",
    )
    parser.add_argument("--until", metavar="DATE", help="score what was issued before then")
    options.add_keys(parser, "chances that do not come from an archive", ("limit",))
    options.add_output(parser)
    options.add_keys(parser, "reading wind files", ("sites", "seed", *READING))


def _run(arguments: argparse.Namespace) -> None:
    from windmesh.api.score import TABLE_FILES, Scores, score

    forecasts, source = arguments.forecasts, arguments.source or None
    settings = options.settings_of(arguments) | {"since": arguments.since, "until": arguments.until}

    def work() -> Scores:
        return score(forecasts, source, **settings)

    arguments.source = [forecasts, *arguments.source]  # --out must overwrite none of these.
    run_and_present(arguments, work, TABLE_FILES)
