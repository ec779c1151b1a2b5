"""The commands that give a result. Each checks --out, does its work, and writes and prints it."""

import argparse
import gc
import json
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import windmesh
from windmesh.api.keywords import READING
from windmesh.cli import options
from windmesh.cli.progress import showing_progress
from windmesh.reports.terminal import show, tell, tell_note
from windmesh.wind.errors import RunError

if TYPE_CHECKING:
    from windmesh.api.presented import Presented

_FILE_KEYS = ("sites", "power_curve", "links", "weather_model")


def add_launch(commands: options.Commands) -> None:
    parser = options.new_command(
        commands,
        "launch",
        "Run the network with one process for each site, over ZeroMQ.",
        "windmesh launch nyc --out run",
        _launch,
    )
    options.add_keys(parser, "the nodes", options.NODE_KEYS)
    options.add_keys(parser, "the run", (*options.RUN_KEYS, "references"))
    options.add_scheme(parser)
    options.add_source(parser)
    options.add_output(parser)


def _launch(arguments: argparse.Namespace) -> None:
    from windmesh.api.run import TABLE_FILES

    settings = options.settings_of(arguments)
    _run_and_present(arguments, lambda: windmesh.launch(arguments.source, **settings), TABLE_FILES)


def add_simulate(commands: options.Commands) -> None:
    parser = options.new_command(
        commands,
        "simulate",
        "Run the network in one process, on a simulated clock.",
        "windmesh simulate nyc --budget 0.1 --loss 0.2 --out run",
        _simulate,
    )
    options.add_keys(parser, "the nodes", options.NODE_KEYS)
    keys = (*options.RUN_KEYS, "references", "fast", "trials")
    options.add_keys(parser, "the run", keys)
    options.add_scheme(parser)
    options.add_source(parser)
    options.add_output(parser)
    options.add_workers(parser)


def _simulate(arguments: argparse.Namespace) -> None:
    from windmesh.api.run import TABLE_FILES, simulate_once
    from windmesh.scenarios.loading import load_request

    request = load_request(arguments.source, options.settings_of(arguments))
    if request.scenario.trials is None:
        _run_and_present(arguments, lambda: simulate_once(request), TABLE_FILES)
        return
    from windmesh.api import trials

    workers = options.workers_of(arguments)
    _run_and_present(arguments, lambda: trials.Trials(request, **workers), trials.TABLE_FILES)


def add_sweep(commands: options.Commands) -> None:
    parser = options.new_command(
        commands,
        "sweep",
        "Show accuracy against messages, bytes, arithmetic and energy, beside the rivals.",
        "windmesh sweep nyc --budgets 0.05,0.1,0.2,0.5 --keep 0.9 --out sweep",
        _sweep,
    )
    options.add_keys(
        parser, "the sweep", ("budgets", "bounds", "keep", "megabytes", "downlink_budgets")
    )
    options.add_keys(parser, "the nodes", options.NODE_KEYS)
    options.add_keys(parser, "the run", (*options.RUN_KEYS, "references"))
    options.add_scheme(parser)
    options.add_source(parser)
    options.add_output(parser)
    options.add_workers(parser)


def _sweep(arguments: argparse.Namespace) -> None:
    from windmesh.api.sweep import TABLE_FILES

    settings = options.settings_of(arguments) | options.workers_of(arguments)
    _run_and_present(arguments, lambda: windmesh.sweep(arguments.source, **settings), TABLE_FILES)


def add_study(commands: options.Commands) -> None:
    parser = options.new_command(
        commands,
        "study",
        "Run a grid of schemes, settings, records and seeds, and compare them in pairs. With "
        "--out, a study that was stopped goes on where it was.",
        "windmesh study thesis --out gains",
        _study,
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
    options.add_keys(parser, "the run", options.RUN_KEYS)


def _study(arguments: argparse.Namespace) -> None:
    from windmesh.api.study import TABLE_FILES, Study
    from windmesh.scenarios.study import StudyGrid

    studies: list[Study] = []

    def work() -> Study:
        grid = StudyGrid.load(arguments.source, options.settings_of(arguments))
        studies.append(Study(grid, arguments.out, **options.workers_of(arguments)))
        return studies[0]

    _run_and_present(arguments, work, TABLE_FILES)
    summary = studies[0].summary
    if summary["failed"]:
        raise RunError(
            f"{summary['failed']} of {len(summary['runs'])} runs failed. The results have the "
            "others, and each reason"
        )


def add_compare(commands: options.Commands) -> None:
    parser = options.new_command(
        commands,
        "compare",
        "Score the network and the published methods on the same samples.",
        "windmesh compare nyc --methods network,wiener,var --horizons 1,6 (or --methods all)",
        _compare,
    )
    options.add_keys(parser, "the comparison", ("methods", *options.RUN_KEYS))
    options.add_keys(parser, "the nodes of the networks", options.NODE_KEYS)
    options.add_scheme(parser)
    options.add_source(parser)
    options.add_output(parser)


def _compare(arguments: argparse.Namespace) -> None:
    from windmesh.api.compare import prepare, run_methods, table_files

    request, chosen = prepare(arguments.source, options.settings_of(arguments))
    _run_and_present(arguments, lambda: run_methods(request, chosen), table_files(chosen))


def add_score(commands: options.Commands) -> None:
    parser = options.new_command(
        commands,
        "score",
        "Score forecasts that were already made against the wind that came.",
        "windmesh score farm/state/archive.sqlite --since 2026-05-01 --until 2026-06-01",
        _score,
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


def _score(arguments: argparse.Namespace) -> None:
    from windmesh.api.score import TABLE_FILES, Scores, score

    forecasts, source = arguments.forecasts, arguments.source or None
    settings = options.settings_of(arguments) | {"since": arguments.since, "until": arguments.until}

    def work() -> Scores:
        return score(forecasts, source, **settings)

    arguments.source = [forecasts, *arguments.source]  # --out must overwrite none of these.
    _run_and_present(arguments, work, TABLE_FILES)


def add_reproduce(commands: options.Commands) -> None:
    parser = options.new_command(
        commands,
        "reproduce",
        "Run the thesis's experiments again, and try its claims. The thesis had 10000 trials.",
        "windmesh reproduce --out thesis",
        _reproduce,
    )
    options.add_keys(parser, "the run", ("trials", "seed", "sites", "train_until"))
    options.add_source(parser, default="nyc")
    options.add_output(parser)
    options.add_workers(parser)


def _reproduce(arguments: argparse.Namespace) -> None:
    from windmesh.api.reproduce import TABLE_FILES

    settings = options.settings_of(arguments) | options.workers_of(arguments)
    _run_and_present(
        arguments, lambda: windmesh.reproduce(arguments.source, **settings), TABLE_FILES
    )


def add_inspect(commands: options.Commands) -> None:
    parser = options.new_command(
        commands,
        "inspect",
        "Show what was read, what the wind is like, and whether collaboration will pay.",
        "windmesh inspect mast.csv --unit knots --export tidy.csv --out inspected",
        _inspect,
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


def _inspect(arguments: argparse.Namespace) -> None:
    from windmesh.api.inspect import TABLE_FILES

    def work() -> windmesh.Inspection:
        inspection = windmesh.inspect(arguments.source, **options.settings_of(arguments))
        if arguments.export and (note := inspection._export(arguments.export)):
            inspection.summary["notes"].append(note)
        return inspection

    _run_and_present(arguments, work, TABLE_FILES)


def _run_and_present(
    arguments: argparse.Namespace, work: Callable[[], "Presented"], tables: Iterable[str]
) -> None:
    """Do a command's work, and honour --out and --json.

    `tables` names the files that the command always writes beside its summary and its report.
    """
    from windmesh.reports.folder import ResultFolder

    if not arguments.out:
        _present(arguments, work)
        return
    # Whatever can be refused is refused here, before the work.
    with ResultFolder(arguments.out, tables, _named_files(arguments)):
        _present(arguments, work)
    tell(f"Written to {arguments.out}; open {arguments.out / 'report.html'}")


def _present(arguments: argparse.Namespace, work: Callable[[], "Presented"]) -> None:
    with showing_progress():
        result = work()
        summary = result.summary
    brief = result._document().brief()
    for note in summary.get("notes", ()):
        if arguments.json or note not in brief.answer:
            tell_note(note)
    if arguments.out:
        if arguments.owns_process:
            gc.freeze()  # Or the next collection would search all that the libraries have made.
        # The helpers are forked before the progress bar has a thread.
        finish_saving = result._start_saving(arguments.out, fork=arguments.owns_process)
        with showing_progress():
            finish_saving()
    if arguments.json:
        print(json.dumps(summary, indent=1, allow_nan=False))
    else:
        show(brief)


def _named_files(arguments: argparse.Namespace) -> list[Path]:
    """Return the files that the command line gives as input."""
    source = arguments.source
    others = (vars(arguments).get(f"key:{key}") for key in _FILE_KEYS)
    words = [*([source] if isinstance(source, str) else source), *others]
    return [Path(word) for word in words if word]
