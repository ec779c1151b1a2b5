"""Options, made from the scenario's keys so that each has one name, meaning and check."""

import argparse
import tomllib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeAlias

from windmesh.api.keywords import READING, meaning_of
from windmesh.scenarios.node_settings import NodeSettings
from windmesh.scenarios.schema import Scenario, overridden
from windmesh.scenarios.toml_files import parse_toml
from windmesh.wind.errors import InputError

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"

NODE_KEYS = (
    *(key for key, field in NodeSettings.model_fields.items() if field.description),
    "limit",
)
"""A table, such as `tuning`, has no description and no option of its own; --set reaches it."""
RUN_KEYS = (
    *("sites", "radius_km", "links", "loss", "seed", "train_until", "power_curve"),
    *("link", "deployment"),
)
_METAVARS = dict.fromkeys(("sites", "links", "deployment", "weather_model", "power_curve"), "FILE")
_METAVARS |= {"forecast_at": "WHERE", "train_until": "DATE", "downlink_budget": "B", "budget": "B"}
_LIMIT_HELP = (
    "Also forecast the chance of reaching this many m/s, as gust=15 or speed=14. "
    "It may be given once for each."
)


def new_command(
    commands: Commands, name: str, job: str, example: str, run: Callable[[argparse.Namespace], None]
) -> argparse.ArgumentParser:
    parser = commands.add_parser(
        name, help=job, description=job, epilog=f"example: {example}", allow_abbrev=False
    )
    parser.set_defaults(run=run)
    return parser


def add_source(parser: argparse.ArgumentParser, default: str | None = None) -> None:
    parser.add_argument(
        "source",
        nargs="*" if default else "+",
        default=default,
        metavar="SOURCE",
        help="wind files, a scenario .toml, or nyc, fronts, thesis"
        + (f"; default: {default}" if default else ""),
    )
    add_keys(parser, "reading wind files", READING)


def add_keys(parser: argparse.ArgumentParser, title: str, keys: Iterable[str]) -> None:
    """Add an option for each of these scenario keys."""
    group = parser.add_argument_group(title)
    for key in keys:
        field = Scenario.model_fields[key]
        option: dict[str, Any] = {"metavar": _METAVARS.get(key, key.split("_")[-1].upper())}
        if field.annotation is bool:
            option = {"action": argparse.BooleanOptionalAction}
        text = meaning_of(field).replace("%", "%%")
        if key == "limit":
            option, text = {"action": "append", "metavar": "QUANTITY=V"}, _LIMIT_HELP
        flags = dict.fromkeys(map(flag_of, (key, key.replace("neighbour", "neighbor"))))
        group.add_argument(*flags, dest=f"key:{key}", help=text, **option)


def flag_of(key: str) -> str:
    return "--" + key.replace("_", "-")


def add_set(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="any scenario key, as cost.battery_wh=20 for battery life; may be repeated",
    )


def add_output(parser: argparse.ArgumentParser) -> None:
    """Add --set, --out and --json."""
    add_set(parser)
    parser.add_argument("--out", type=Path, metavar="DIR", help="write the files and report.html")
    parser.add_argument("--json", action="store_true", help="print only the summary, as JSON")


def add_workers(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("parallel work").add_mutually_exclusive_group()
    group.add_argument("--workers", type=int, metavar="N", help="processes; default: one a core")
    group.add_argument("--scheduler", metavar="ADDRESS", help="use this Dask cluster instead")


def workers_of(arguments: argparse.Namespace) -> dict[str, Any]:
    return {"workers": arguments.workers, "scheduler": arguments.scheduler}


def settings_of(arguments: argparse.Namespace) -> dict[str, Any]:
    """The scenario keys that the user gave, as the Python functions take them."""
    settings: dict[str, Any] = {}
    for assignment in arguments.set:
        settings = overridden(settings, _assigned(assignment))
    for name, value in vars(arguments).items():
        if name.startswith("key:") and value is not None:
            settings[name.removeprefix("key:")] = value
    for reserved in ("source", "workers", "scheduler"):
        if reserved in settings:
            raise InputError(f"--set {reserved}: this is no scenario key; see --help")
    return settings


def _assigned(assignment: str) -> dict[str, Any]:
    """Read KEY=VALUE as a line of TOML, in which text need not be quoted."""
    key, equals, value = assignment.partition("=")
    quoted = value.strip().replace("\\", "\\\\").replace('"', '\\"')
    for line in (assignment, f'{key}="{quoted}"') if equals else ():
        try:
            return parse_toml(line)
        except tomllib.TOMLDecodeError:
            continue
    raise InputError(f"--set {assignment}: it should be KEY=VALUE, as synthetic.sites=40")


class _Import(argparse.Action):
    """As a `type`, the function would have its message replaced by argparse's own."""

    def __call__(self, _: Any, arguments: argparse.Namespace, value: Any, __: Any = None) -> None:
        from windmesh.scenarios.scheme_code import import_scheme

        setattr(arguments, self.dest, import_scheme(value))


def add_scheme(parser: argparse.ArgumentParser) -> None:
    """The class reaches the command's function as `scheme=`, through `options.settings_of`."""
    parser.add_argument_group("a scheme of your own").add_argument(
        "--scheme",
        action=_Import,
        dest="key:scheme",
        metavar="MODULE:CLASS",
        help="run this class at each site. The module is installed or in the current folder, as "
        "windmesh.examples.beacon:Beacon",
    )
