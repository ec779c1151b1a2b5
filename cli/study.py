"""`windmesh study`"""

import argparse

from windmesh.cli import options
from windmesh.cli.presenting import run_and_present
from windmesh.wind.errors import RunError


def add(commands: options.Commands) -> None:
    parser = options.new_command(
        commands,
        "study",
        "Run a grid of schemes, settings, records and seeds, and compare them in pairs. With "
        "--out, a study that was stopped goes on where it was.",
        "windmesh study thesis --out gains",
        _run,
    )
    parser.add_argument("source", metavar="STUDY", help="a study's .toml, or the built-in thesis")
    group = parser.add_argument_group("the study")
    for flag, value, meaning in (
        ("--seeds", "SEEDS", "how many seeds there are, or the seeds, as 1,2,3"),
        ("--equal-cost", "COST", "compare at equal messages, bytes or energy"),
        ("--slices", "NAMES", "also score by site, season, time_of_day, speed or ramp, or by all"),
    ):
        key = flag.removeprefix("--").replace("-", "_")
        group.add_argument(flag, dest=f"key:{key}", metavar=value, help=meaning)
    options.add_output(parser)
    options.add_workers(parser)
    options.add_keys(parser, "the nodes", options.NODE_KEYS)
    options.add_keys(parser, "the run", (*options.RUN_KEYS, "link", "deployment"))


def _run(arguments: argparse.Namespace) -> None:
    from windmesh.api.study import TABLE_FILES, Study
    from windmesh.scenarios.study import StudyGrid

    studies: list[Study] = []

    def work() -> Study:
        grid = StudyGrid.load(arguments.source, options.settings_of(arguments))
        studies.append(Study(grid, arguments.out, **options.workers_of(arguments)))
        return studies[0]

    run_and_present(arguments, work, TABLE_FILES)
    summary = studies[0].summary
    if summary["failed"]:
        raise RunError(
            f"{summary['failed']} of {len(summary['runs'])} runs failed. The results have the "
            "others, and each reason"
        )
