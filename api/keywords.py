"""The keywords of the public functions, made from the schema that checks them.

A public function collects its settings in `**settings`. `takes` gives it the signature and the
help that name each of them. `python -m benchmarks.stub` writes those signatures out for editors
and type checkers, which run no code.
"""

import inspect
import textwrap
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from functools import wraps
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, NamedTuple, TypeVar, Union, cast, get_args, get_origin

from pydantic.fields import FieldInfo

from windmesh.readers.options import ReadOptions
from windmesh.scenarios.node_settings import NodeSettings
from windmesh.scenarios.schema import Scenario
from windmesh.scenarios.values import DURATION
from windmesh.wind.errors import UserError
from windmesh.wind.settings import Settings, table_in

_Function = TypeVar("_Function", bound=Callable[..., Any])

READING = tuple(ReadOptions.model_fields)
NODES = (*NodeSettings.model_fields, "site")
WIND = ("sites", "seed", "synthetic", *READING)
POWER = ("power_curve", "power")
LINKS = ("link", "radius_km", "links", "deployment", "loss", "faults", "cost", "lora")
RUN = (*NODES, "scheme", *LINKS, "references", "train_until", *POWER, *WIND)


class _Keyword(NamedTuple):
    kind: str
    meaning: str


_SCHEME = _Keyword(
    "Callable[[Setup], Scheme]", "A class of your own to run in place of the built-in node."
)
_FRAME = _Keyword("pd.DataFrame", "It may be a DataFrame.")
# What a keyword takes beyond the type that the schema turns it into.
_BEYOND_THE_SCHEMA = {
    "sites": _FRAME,
    "power_curve": _FRAME,
    "links": _FRAME,
    "weather_model": _FRAME,
    "limit": _Keyword("str", ""),
    "step": _Keyword("timedelta", ""),
    "offset": _Keyword("timedelta", ""),
    "horizons": _Keyword("Iterable[str | timedelta]", ""),
    "columns": _Keyword("str", ""),
    "hub": _Keyword("str", "Its address alone will do."),
}
_TRIGGER = _Keyword("Trigger", "It may be a function of your own.")


def takes(*keys: str, schema: type[Settings] = Scenario) -> Callable[[_Function], _Function]:
    """Make a function public: it shows these keys of `schema`, and its errors name no flags."""

    def decorate(function: _Function) -> _Function:
        own = inspect.signature(function)
        parameters = [each for each in own.parameters.values() if each.kind != each.VAR_KEYWORD]
        keywords = {key: _keyword(key, schema, keys) for key in keys if key not in own.parameters}
        parameters += [
            inspect.Parameter(
                key, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=f"{each.kind} | None"
            )
            for key, each in keywords.items()
        ]

        @wraps(function)
        def public(*arguments: Any, **given: Any) -> Any:
            unset = {key for key in keywords if given.get(key) is None}
            try:
                return function(*arguments, **{k: v for k, v in given.items() if k not in unset})
            except UserError as error:
                error.spell_for_python()
                raise

        vars(public)["__signature__"] = own.replace(parameters=parameters)
        if keywords:
            public.__doc__ = f"{inspect.getdoc(function) or ''}\n\n{_help(keywords)}".strip()
        return cast(_Function, public)

    return decorate


def _help(keywords: dict[str, _Keyword]) -> str:
    lines = ["A keyword that is None or left out has the value of the file, or else its default."]
    lines += ["", "Other Parameters", "----------------"]
    for key, each in keywords.items():
        lines += [key, textwrap.indent(textwrap.fill(each.meaning, 84), "    ")]
    return "\n".join(lines)


def _keyword(key: str, schema: type[Settings], keys: Iterable[str]) -> _Keyword:
    if key == "scheme":
        return _SCHEME
    field = schema.model_fields[key]
    kind = " | ".join(dict.fromkeys(_kinds(field.rebuild_annotation())))
    more = _TRIGGER if key == "trigger" and "scheme" in keys else _BEYOND_THE_SCHEMA.get(key)
    if more is None:
        return _Keyword(kind, meaning_of(field))
    return _Keyword(f"{kind} | {more.kind}", f"{meaning_of(field)} {more.meaning}".strip())


def meaning_of(field: FieldInfo) -> str:
    """A key's meaning with its default, or a table's meaning with its keys."""
    if table := table_in(field.annotation):
        about = field.description or (inspect.getdoc(table) or "").partition("\n")[0]
        return f"{about} A dict with any of the keys {', '.join(table.model_fields)}."
    if field.annotation is bool or field.default in (None, (), {}):
        return str(field.description)
    default = field.default if isinstance(field.default, tuple) else [field.default]
    return f"{field.description} Default: {','.join(map(str, default))}."


def _kinds(annotation: Any) -> Iterator[str]:
    """Yield, as source code, the types of the values that the schema accepts."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        yield from _kinds(arguments[0])
        yield from ("str", "timedelta") if DURATION in arguments else ()
    elif origin in (Union, UnionType):
        yield from (kind for each in arguments if each is not NoneType for kind in _kinds(each))
    elif origin is Literal:
        yield f"Literal[{', '.join(map(repr, arguments))}]"
    elif origin is tuple:
        item = " | ".join(_kinds(arguments[0]))
        yield from (f"Iterable[{item}]", item, "str")
    elif origin is dict or table_in(annotation):
        yield "Mapping[str, Any]"
    else:
        spellings = {Path: ("str", "PathLike[str]"), datetime: ("date", "str")}
        yield from spellings.get(annotation, (annotation.__name__,))
