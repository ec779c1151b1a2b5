"""The parser of the command line: a help that fits one screen, and advice after a mistake."""

import argparse
import shutil
import textwrap
from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any, NoReturn

from windmesh.scenarios.schema import Scenario
from windmesh.wind.text import printable

_RUN = "--budget --horizons --sites --forecast-at --limit --weather-model --link"
_OUTPUT = "--set --out --json"
_READING = "--unit --timezone --step --height --columns"
_USUAL = {
    "launch": f"{_RUN} {_OUTPUT}",
    "simulate": f"{_RUN} --fast {_OUTPUT}",
    "sweep": f"--budgets --keep --megabytes --horizons --sites --forecast-at --link {_OUTPUT}",
    "study": f"--seeds --equal-cost --slices --workers --scheduler {_OUTPUT}",
    "compare": f"--methods --horizons --train-until --budget --sites --weather-model {_OUTPUT}",
    "score": f"--since --until --limit {_OUTPUT}",
    "reproduce": f"--trials --workers {_OUTPUT}",
    "inspect": f"{_READING} --sites --export --out --json",
    "init": "--site --sites --step --hub --forecast-at --budget --downlink-budget --limit --set",
    "play": "--site --pace --clock --from",
    "train": f"--state --train-until --weather-model {_READING}",
}
"""By command. One that is not listed has few options, and shows them all."""
_IN_A_LINE = {
    "--budget": "share of its samples on which a site may send",
    "--budgets": "the budgets to try, as 0.05,0.1,0.2",
    "--columns": "name the columns, as speed=WS_A,direction=Vane",
    "--downlink-budget": "share of steps on which a hub may send to a site",
    "--equal-cost": "compare at equal messages, bytes or energy",
    "--fast": "run compiled: the same result, sooner",
    "--forecast-at": "sites, or hub for a star whose sites only send",
    "--height": "height in metres to read, in a file with several",
    "--horizons": "how far ahead: steps, as 1,3,6, or times, as 1h,6h",
    "--keep": "share of the always-on skill to keep",
    "--limit": "chance of reaching a limit, as gust=15 or speed=14",
    "--link": "tcp, hub, cellular, lora or lorawan, for the costs",
    "--megabytes": "find the most skill within this many MB a month",
    "--methods": "names, as network,wiener,var, or all",
    "--seeds": "the seeds to repeat each run with",
    "--set": "any other key; may be given several times",
    "--sites": "a file of site,latitude,longitude",
    "--slices": "also score by site, season and so on",
    "--step": "time between samples, as 10min or 1h",
    "--timezone": "zone of times that name none; default: UTC",
    "--train-until": "learn before this date",
    "--trials": "number of synthetic winds",
    "--unit": "unit of speed where the file names none",
    "--weather-model": "a file of issued,time,site,speed,direction",
}
"""For the options whose whole explanation is too long."""
_INDENT = 26


class _WholeHelp(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        print(parser.format_help(), end="")
        parser.exit()


class Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        if " " in self.prog:
            self.add_argument("--help-all", action=_WholeHelp, nargs=0, help=argparse.SUPPRESS)

    def print_help(self, file: Any = None) -> None:
        print(_short_help(self), end="", file=file)

    def parse_known_args(
        self, args: Iterable[str] | None = None, namespace: Any = None
    ) -> tuple[Any, list[str]]:
        """Refuse an unknown option here, in the parser of the command that knows the right ones."""
        parsed, unknown = super().parse_known_args(args, namespace)
        for option in (word.partition("=")[0] for word in unknown if word.startswith("-")):
            self.error(f"there is no option {option}.{self._advice(option)}")
        return parsed, unknown

    def error(self, message: str) -> NoReturn:
        """The whole usage would bury the message, so it is shown only to list the commands."""
        lacks_command = self._subparsers is not None and "are required" in message
        hint = self.format_help() if lacks_command else f"See `{self.prog} --help`.\n"
        self.exit(2, f"{self.prog}: error: {printable(message)}\n{hint}")

    def _check_value(self, action: argparse.Action, value: Any) -> None:
        if action.choices is not None and value not in action.choices:
            choices = list(map(str, action.choices))
            message = f"{value!r} is not one of {', '.join(choices)}."
            raise argparse.ArgumentError(action, message + _nearest(str(value), choices))

    def _advice(self, option: str) -> str:
        key = option.lstrip("-").replace("-", "_")
        options = [each for each in self._option_string_actions if each.startswith("--")]
        is_only_a_key = key in Scenario.model_fields and f"--{key}".replace("_", "-") not in options
        if "--set" in options and (is_only_a_key or "." in key):
            return f" A key that has no option is given as --set {key}=VALUE."
        return _nearest(key.replace("_", "-"), (each[2:] for each in options), "--")


def _nearest(word: str, known: Iterable[str], prefix: str = "") -> str:
    matches = get_close_matches(word.lower(), list(known), 1)
    return f" Did you mean {prefix}{matches[0]}?" if matches else ""


def _short_help(parser: argparse.ArgumentParser) -> str:
    usual = _USUAL.get(parser.prog.partition(" ")[2], "").split()
    if not usual:
        return parser.format_help()
    width = min(shutil.get_terminal_size().columns, 100)
    options = {each.option_strings[0]: each for each in parser._actions if each.option_strings}
    places = [each for each in parser._actions if not each.option_strings]
    forms: dict[object, str] = {"+": "{} ...", "*": "[{} ...]"}
    names = " ".join(forms.get(each.nargs, "{}").format(each.metavar) for each in places)
    lines = [f"usage: {parser.prog} {names} [options]"]
    lines += textwrap.wrap(parser.description or "", width)
    first = [options.pop(flag) for flag in usual if flag in options]
    lines += ["", *_entries([*places, *first], width), ""]
    others = (each for each in options.values() if not each.dest.startswith("help"))
    flags = " ".join(_flag(each) for each in others)
    more = f"`{parser.prog} --help-all` also explains these: {flags}"
    lines += textwrap.wrap(more, width, break_on_hyphens=False)
    return "\n".join([*lines, "", parser.epilog or "", ""])


def _flag(action: argparse.Action) -> str:
    """Name a switch by the form that changes something."""
    return "--no-references" if action.dest == "key:references" else action.option_strings[0]


def _entries(actions: list[argparse.Action], width: int) -> list[str]:
    lines: list[str] = []
    for action in actions:
        flag = action.option_strings[0] if action.option_strings else ""
        value = (
            " ".join(action.metavar) if isinstance(action.metavar, tuple) else action.metavar or ""
        )
        name = f"  {flag} {value}" if flag else f"  {value}"
        text = _IN_A_LINE.get(flag) or (action.help or "").replace("%%", "%")
        if len(name) >= _INDENT:
            lines, name = [*lines, name], ""
        first = name.ljust(_INDENT)
        lines += textwrap.wrap(text, width, initial_indent=first, subsequent_indent=" " * _INDENT)
    return lines
