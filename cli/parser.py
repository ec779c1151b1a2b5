"""A parser of the command line that answers a mistake with what was probably meant."""

import argparse
from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any, NoReturn

from windmesh.cli.help import short_help
from windmesh.scenarios.schema import Scenario
from windmesh.wind.text import printable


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
        print(short_help(self), end="", file=file)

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
