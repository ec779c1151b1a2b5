"""The course of a command that gives a result: check --out, do the work, write and print."""

import argparse
import json
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from windmesh.cli.progress import showing_progress
from windmesh.reports.terminal import show, tell, tell_note

if TYPE_CHECKING:
    from windmesh.api.presented import Presented

_FILE_KEYS = ("sites", "power_curve", "links", "weather_model")


def run_and_present(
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
