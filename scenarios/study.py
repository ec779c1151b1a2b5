"""What a study is: its file, and the grid of runs that the file spans."""

import hashlib
import json
import math
import os
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self, TypeAlias, get_args

import cloudpickle
import numpy as np
from pydantic import BeforeValidator, Field, NonNegativeInt, model_validator

from windmesh.readers.options import ReadOptions
from windmesh.scenarios.loading import BUILT_IN, Request, load_record, load_request
from windmesh.scenarios.provenance import code_hashes, input_hashes, versions
from windmesh.scenarios.schema import Scenario
from windmesh.scenarios.scheme_code import import_reference, own_code, with_parameters
from windmesh.scenarios.toml_files import read_toml
from windmesh.scenarios.values import ANY_CASE, COMMA_SEPARATED
from windmesh.wind.errors import InputError
from windmesh.wind.settings import Settings
from windmesh.wind.slices import SliceName
from windmesh.wind.text import listed

CostName: TypeAlias = Literal["messages", "bytes", "energy"]
Label: TypeAlias = str | int | float | bool
"""How a table shows the value of a varied key."""

STUDY_FORMAT = 1
STUDIES = {path.stem: path for path in sorted(Path(__file__).with_name("studies").glob("*.toml"))}
DEFAULT_SCHEME = "built-in"
THROTTLES = ("budget", "bound")
"""The keys that set how often a node speaks. A run has only one of them."""
_PARAMETER = "parameters."
_MOST_RUNS = 100_000
_WIND_KEYS = {
    "synthetic",
    "sites",
    "deployment",
    "train_until",
    "horizons",
    *ReadOptions.model_fields,
}
"""These decide which forecasts are scored, so two runs can be paired only if they share them."""
_PATH_KEYS = {key for key, each in Scenario.model_fields.items() if each.annotation == Path | None}
_SAID_ELSEWHERE = {
    "seed": "list the seeds under `seeds`",
    "trials": "give the number of `seeds`",
    "data": "list the files under `sources`",
    "source": "list them under `sources`",
    "budgets": "vary `budget`",
    "bounds": "vary `bound`",
    "downlink_budgets": "vary `downlink_budget`",
    "scheme": "give each a table under `schemes`",
    "methods": "it belongs to compare",
    "keep": "it belongs to sweep",
    "megabytes": "it belongs to sweep",
}


def _numbered(seeds: Any) -> Any:
    if isinstance(seeds, str) and seeds.isdecimal():
        seeds = int(seeds)
    if not isinstance(seeds, int) or isinstance(seeds, bool):
        return seeds
    if not 1 <= seeds <= _MOST_RUNS:
        raise ValueError(f"it should be a list of seeds, or their number, 1 to {_MOST_RUNS:,}")
    return range(seeds)


def _all_slices(names: Any) -> Any:
    return get_args(SliceName) if names in ("all", ["all"]) else names


class StudySettings(Settings):
    """The keys of a study's file."""

    format: Literal[1] = Field(default=1, description="Version of the study format.")
    sources: Any = Field(
        default=None,
        description="The winds: built-in scenarios, scenario files or wind files. An inner list "
        "is several files of one record. A table gives each source a name.",
    )
    seeds: Annotated[tuple[NonNegativeInt, ...], COMMA_SEPARATED, BeforeValidator(_numbered)] = (
        Field(
            default=(),
            description="The seeds, or how many there are. Each gives other losses, and another "
            "synthetic wind. Default: the scenario's one.",
        )
    )
    settings: dict[str, Any] = Field(default={}, description="Scenario keys for every run.")
    vary: dict[str, Any] = Field(
        default={}, description="Scenario keys, each with a list of values. All combinations run."
    )
    schemes: dict[str, Any] = Field(
        default={},
        description="A table for each scheme, under its name. Default: only the built-in method.",
    )
    baseline: str | None = Field(
        default=None,
        description="The scheme that the others are compared with. Default: the first that has no "
        "code of your own.",
    )
    equal_cost: Annotated[CostName | None, ANY_CASE] = Field(
        default=None,
        description="Compare at equal messages, bytes or energy. Default: at equal settings.",
    )
    slices: Annotated[tuple[SliceName, ...], COMMA_SEPARATED, BeforeValidator(_all_slices)] = Field(
        default=(),
        description="Also score by any of site, season, time_of_day, speed and ramp, or by all.",
    )

    @model_validator(mode="before")
    @classmethod
    def _keys_are_in_their_tables(cls, values: dict[str, Any]) -> Any:
        if isinstance(values.get("schemes"), list):
            raise ValueError("schemes is no list; give each a table of its own, as [schemes.NAME]")
        for key in sorted(values.keys() & Scenario.model_fields.keys() - {"format"}):
            advice = _SAID_ELSEWHERE.get(key, "put it under [settings] or [vary]")
            raise ValueError(f"{key} is no key of a study; {advice}")
        return values


class _SchemeEntry(NamedTuple):
    settings: dict[str, Any]
    """All that is fixed for it, with a dot in the key of what is in a table."""
    vary: dict[str, dict[Label, Any]]
    against: str | None
    has_code: bool
    is_server: bool


@dataclass(frozen=True)
class Cell:
    """One run of the grid."""

    source: str
    scheme: str
    values: tuple[tuple[str, Label], ...]
    """Each key that is varied for it, and its value."""
    seed: int | None = None
    budget: float | None = None
    """A budget that was searched for, in the place of the scheme's own budget or bound."""


@dataclass
class StudyGrid:
    """The runs of a study, and which of them are compared."""

    origin: str
    """What a message calls the study."""
    file: Path | None
    study: StudySettings
    overrides: dict[str, Any]
    """The scenario keys that were given as options."""
    options: dict[str, Any]
    """The study's own keys that were."""
    _requests: dict[Cell, Request | InputError] = field(default_factory=dict)
    _winds: dict[Any, Request] = field(default_factory=dict)
    _hashes: dict[Any, dict[str, dict[str, str]]] = field(default_factory=dict)

    @classmethod
    def load(cls, file: str | os.PathLike[str] | None, keywords: Mapping[str, Any]) -> Self:
        """`keywords` are keys of a study or of a scenario, and override the file."""
        path, origin = (None, "study") if file is None else (_study_file(file), os.fspath(file))
        values = read_toml(path, STUDY_FORMAT) if path else {}
        given = {key: value for key, value in keywords.items() if value is not None}
        own = {key: given.pop(key) for key in given.keys() & StudySettings.model_fields.keys()}
        if "seed" in given:
            own["seeds"] = [given.pop("seed")]
        if path and "sources" in own:  # These start from the current folder, not from the file's.
            own["sources"] = _named_sources(own["sources"], Path.cwd(), origin)
        grid = cls(origin, path, StudySettings.parse(values | own, origin), _dotted(given), own)
        grid._check()
        return grid

    @property
    def folder(self) -> Path:
        """Where the study's paths start, and where its code is looked for."""
        return self.file.parent if self.file else Path()

    @cached_property
    def sources(self) -> dict[str, Any]:
        return _named_sources(self.study.sources, self.folder, self.origin)

    @cached_property
    def schemes(self) -> dict[str, _SchemeEntry]:
        """The listed schemes, and the built-in method, which can always be a rival."""
        tables = self.study.schemes | {DEFAULT_SCHEME: self.study.schemes.get(DEFAULT_SCHEME, {})}
        return {name: self._scheme(name, table) for name, table in tables.items()}

    @cached_property
    def cells(self) -> list[Cell]:
        names, seeds = self.study.schemes or [DEFAULT_SCHEME], self.study.seeds or [None]
        sizes = (math.prod(map(len, self.schemes[name].vary.values())) for name in names)
        if (count := len(self.sources) * len(seeds) * sum(sizes)) > _MOST_RUNS:
            raise InputError(f"{self.origin}: it has {count:,} runs; the most is {_MOST_RUNS:,}")
        return [
            replace(cell, seed=seed)
            for source, name in product(self.sources, names)
            for cell in self._variants(source, name)
            for seed in dict.fromkeys(seeds)
        ]

    @cached_property
    def varied(self) -> list[str]:
        return list(dict.fromkeys(key for cell in self.cells for key, _ in cell.values))

    def labels(self, cell: Cell) -> dict[str, Label | None]:
        """Give every varied key its value in this run, also if the scheme keeps it fixed."""
        fixed = self.schemes[cell.scheme].settings
        labels = {key: _label(fixed[key]) if key in fixed else None for key in self.varied}
        return labels | dict(cell.values)

    def rivals(self, cell: Cell) -> list[Cell]:
        """Return the runs that this one is compared with: same wind, same seed, same shared keys.

        At equal cost a rival has no budget yet. In a study of one scheme, its first values of the
        varied keys stand as its rival.
        """
        scheme, ours = self.schemes[cell.scheme], dict(cell.values)
        name = scheme.against or self._baseline
        if name == cell.scheme:
            if len(self.study.schemes) > 1:
                return []
            firsts = {key: next(iter(scheme.vary[key])) for key in ours if not _is_of_wind(key)}
            found = [replace(cell, values=tuple((ours | firsts).items()))]
        else:
            found = [replace(each, seed=cell.seed) for each in self._variants(cell.source, name)]
            if self.study.equal_cost:
                found = list(dict.fromkeys(map(_unthrottled, found)))
            found = [each for each in found if all(ours.get(k, v) == v for k, v in each.values)]
        if self.study.equal_cost:
            return [each for each in map(_unthrottled, found) if each != _unthrottled(cell)]
        return [each for each in found if each != cell]

    def request(self, cell: Cell) -> Request | InputError:
        """Return what the run asks for, with any measured wind, or why its keys do not agree."""
        if cell not in self._requests:
            try:
                self._requests[cell] = self._request(cell)
            except InputError as error:
                self._requests[cell] = error
        return self._requests[cell]

    def hashes(self, cell: Cell, request: Request) -> dict[str, dict[str, str]]:
        """Return the hashes of the files that a run reads, and of the user's code that it calls."""
        files = tuple(getattr(request.scenario, key) for key in sorted(_PATH_KEYS))
        own = own_code(request.objects)
        key = cell.source, cell.scheme, files, own and id(own.definition)
        if key not in self._hashes:
            code = code_hashes(own) if own else {}
            self._hashes[key] = {"inputs": input_hashes(request, cell.source), "code": code}
        return self._hashes[key]

    def fingerprint(self, cell: Cell, request: Request) -> tuple[str, bool]:
        """Return a name for all that decides a run's result, and whether it will keep that meaning.

        Files count by their content, so a study can be moved. Code counts only by its files.
        """
        own, scenario = own_code(request.objects), request.scenario
        if own and not own.is_as_on_disk:
            return repr(cell), False
        facts = [
            scenario.model_dump(mode="json", exclude={"data", *_PATH_KEYS}),
            scenario.model_dump(mode="json", exclude={"data", *_PATH_KEYS}, exclude_unset=True),
            [key for key in sorted(_PATH_KEYS) if getattr(scenario, key) or key in request.objects],
            [Path(path).name for path in scenario.data],  # A file may give a site its name.
            [list(hashes.values()) for hashes in self.hashes(cell, request).values()],
            own and [own.kind, own.definition.__qualname__, getattr(own.code, "keywords", {})],
            self.schemes[cell.scheme].is_server,
            sorted(self.study.slices),
            versions(extras=False),
        ]
        text = json.dumps(facts, default=lambda value: cloudpickle.dumps(value).hex())
        return hashlib.sha256(text.encode()).hexdigest(), True

    @cached_property
    def _baseline(self) -> str:
        names = list(self.study.schemes or [DEFAULT_SCHEME])
        plain = [
            name
            for name in names
            if not (self.schemes[name].has_code or self.schemes[name].is_server)
        ]
        otherwise = DEFAULT_SCHEME if self.study.equal_cost else names[0]
        return self.study.baseline or next(iter(plain), otherwise)

    def _scheme(self, name: str, table: Any) -> _SchemeEntry:
        place = f"{self.origin}: the scheme '{name}'"
        own = dict(table) if isinstance(table, Mapping) else {"scheme": table}
        against, varied = own.pop("against", None), own.pop("vary", {})
        if not isinstance(is_server := own.pop("server", False), bool):
            raise InputError(f"{place}: server should be true or false")
        if not isinstance(varied, Mapping):
            raise InputError(f"{place}: vary should be a table, as vary.budget = [0.1, 0.2]")
        parameters = own.pop("parameters", {})
        if not isinstance(parameters, Mapping):
            raise InputError(f"{place}: parameters should be a table, as parameters.fade = 0.5")
        own = _dotted(own) | {_PARAMETER + key: value for key, value in parameters.items()}
        own_vary = _value_lists(varied, f"{place}: vary")
        for key in filter(_is_of_wind, own | own_vary):
            raise InputError(
                f"{place}: {key} would keep it from being compared on the same wind; put it under "
                "[settings] or [vary]"
            )
        keys = own.keys() - {"scheme"} | own_vary.keys()
        _refuse_other_commands_keys(keys, place)
        if "scheme" in own or _is_code(own.get("trigger")):
            for key in sorted(keys - Scenario.model_fields.keys()):
                if "." not in key:
                    raise InputError(
                        f"{place}: {key} is no scenario key. A parameter of your own code is "
                        f"written {_PARAMETER}{key}"
                    )
        fixed: dict[str, Any] = {}
        vary: dict[str, dict[Label, Any]] = {}
        for more_fixed, more_varied in (*self._shared, (self._found(own), own_vary)):
            replaced = {*more_fixed, *more_varied}
            replaced.update(THROTTLES if replaced & set(THROTTLES) else ())
            fixed = {key: fixed[key] for key in fixed if key not in replaced} | more_fixed
            vary = {key: vary[key] for key in vary if key not in replaced} | more_varied
        if is_server:  # It gets every sample, whatever the others may send.
            vary = {key: vary[key] for key in vary if key not in (*THROTTLES, "downlink_budget")}
        has_code = "scheme" in fixed or _is_code(fixed.get("trigger"))
        return _SchemeEntry(fixed, vary, against, has_code, is_server)

    @cached_property
    def _shared(self) -> list[tuple[dict[str, Any], dict[str, dict[Label, Any]]]]:
        """What is fixed and varied for all schemes. Each layer overrides those before it."""
        fixed = _dotted(self.study.settings)
        vary = _value_lists(self.study.vary, f"{self.origin}: vary")
        _refuse_other_commands_keys({*fixed, *vary, *self.overrides}, self.origin)
        return [(self._found(fixed), {}), ({}, vary), (self.overrides, {})]

    def _found(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """Start the paths from the study's folder."""
        return {
            key: _from(self.folder, value) if key in _PATH_KEYS else value
            for key, value in settings.items()
        }

    def _variants(self, source: str, name: str) -> Iterator[Cell]:
        vary = self.schemes[name].vary
        keys = [key for key in vary if self._applies(key, source)]
        for labels in product(*(vary[key] for key in keys)):
            yield Cell(source, name, tuple(zip(keys, labels, strict=True)))

    def _applies(self, key: str, source: str) -> bool:
        """In a study of both kinds of wind, the keys of `synthetic` are for that kind alone."""
        return not (key.startswith("synthetic.") and self._synthetic) or source in self._synthetic

    @cached_property
    def _synthetic(self) -> set[str]:
        requests = {name: load_request(source, {}) for name, source in self.sources.items()}
        return {name for name, request in requests.items() if request.scenario.synthetic}

    def _request(self, cell: Cell) -> Request:
        scheme, source = self.schemes[cell.scheme], self.sources[cell.source]
        keys = {k: v for k, v in scheme.settings.items() if self._applies(k, cell.source)}
        keys |= self._found({key: scheme.vary[key][label] for key, label in cell.values})
        if cell.budget is not None:
            keys = {key: keys[key] for key in keys if key != "bound"} | {"budget": cell.budget}
        # Each wind is read once, and turns horizons such as 6h into steps once.
        wind = cell.source, tuple(each for each in cell.values if _is_of_wind(each[0]))
        if wind not in self._winds:
            first = load_request(source, {key: keys[key] for key in keys if _is_of_wind(key)})
            record = None if first.scenario.synthetic else load_record(first)
            self._winds[wind] = replace(first, record=record)
        first = self._winds[wind]
        keys = self._with_code(keys) | {"seed": cell.seed, "horizons": first.scenario.horizons}
        request = load_request(source, keys)
        own_code(request.objects)  # refuses what is no code
        return replace(request, record=first.record)

    def _with_code(self, keys: dict[str, Any]) -> dict[str, Any]:
        """Import a scheme or a trigger that is named, and give it its parameters."""
        names = [key for key in keys if key.startswith(_PARAMETER)]
        parameters = {key.removeprefix(_PARAMETER): keys.pop(key) for key in names}
        kind = "scheme" if "scheme" in keys else "trigger"
        if kind == "trigger" and not _is_code(keys.get(kind)):
            if parameters:
                raise InputError("it has parameters, but no scheme or trigger of your own")
            return keys
        code, origin = keys[kind], f"{kind} = {_label(keys[kind])}"
        if isinstance(code, str):
            code = import_reference(code, origin, self.folder)
        return keys | {kind: with_parameters(code, parameters, origin)}

    def _check(self) -> None:
        """Refuse a source, scheme or value with which no run can start. Other faults are rows."""
        for rival in (self.study.baseline, *(each.against for each in self.schemes.values())):
            if rival is not None and rival not in list(self.schemes):
                raise InputError(
                    f"{self.origin}: there is no scheme '{rival}' to compare with; there are "
                    f"{listed(self.schemes)}"
                )
        runs: Counter[str] = Counter()
        faults: defaultdict[str, list[InputError]] = defaultdict(list)
        for cell in self.cells:
            parts = [f"the source '{cell.source}'", f"the scheme '{cell.scheme}'"]
            parts = [self.origin, *parts, *(f"{key} = {label}" for key, label in cell.values)]
            runs.update(parts)
            if isinstance(error := self.request(cell), InputError):
                for part in parts:
                    faults[part].append(error)
        for part, errors in faults.items():
            if len(errors) == runs[part]:
                place = part if part == self.origin else f"{self.origin}: with {part}"
                raise InputError(f"{place}: " + reason_of(errors[0])) from errors[0].__cause__


def reason_of(error: InputError) -> str:
    """A study's keys are not options, whatever the loader calls them."""
    for origin in ("options: ", " with the options given: "):
        if origin in error.cause:
            return " ".join(line.split(origin)[-1] for line in error.cause.splitlines())
    return error.cause


def _study_file(file: Any) -> Path:
    if not isinstance(file, str | os.PathLike):
        raise InputError("the study should be the name of a file; give wind as `sources`")
    if file in STUDIES:
        return STUDIES[str(file)]
    path = Path(file).expanduser()
    if path.suffix.lower() != ".toml":
        raise InputError(
            f"{path}: a study is a .toml file, or a built-in one ({', '.join(STUDIES)}). Wind is "
            "named in it, under `sources`"
        )
    return path


def _named_sources(sources: Any, folder: Path, origin: str) -> dict[str, Any]:
    if sources is None or (isinstance(sources, list | tuple | Mapping) and not sources):
        raise InputError(f'{origin}: it names no wind; give it sources, as sources = ["nyc"]')
    if not isinstance(sources, dict):
        every = sources if isinstance(sources, list | tuple) else [sources]
        names = [_source_name(each, number) for number, each in enumerate(every, 1)]
        for name in (name for name, count in Counter(names).items() if count > 1):
            raise InputError(f"{origin}: sources: {name} is there twice")
        sources = dict(zip(names, every, strict=True))
    return {
        str(name): each if isinstance(each, str) and each in BUILT_IN else _from(folder, each)
        for name, each in sources.items()
    }


def _source_name(source: Any, number: int) -> str:
    if isinstance(source, list | tuple):
        return listed(map(str, source), 1)
    return os.fspath(source) if isinstance(source, str | os.PathLike) else f"table {number}"


def _from(folder: Path, value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [_from(folder, each) for each in value]
    return folder / Path(value).expanduser() if isinstance(value, str | os.PathLike) else value


def _dotted(table: Mapping[str, Any], path: str = "") -> dict[str, Any]:
    """TOML reads a.b as a key in a table, and "a.b" as one key. Both mean the same here."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        name = f"{path}{key}"
        flat |= _dotted(value, f"{name}.") if isinstance(value, Mapping) else {name: value}
    return flat


def _value_lists(vary: Mapping[str, Any], place: str) -> dict[str, dict[Label, Any]]:
    lists = {}
    for key, given in _dotted(vary).items():
        values = given.tolist() if isinstance(given, np.ndarray) else given
        if not (isinstance(values, list | tuple | range) and 0 < len(values) <= _MOST_RUNS):
            raise InputError(f"{place}.{key} = {given!r:.60}: it should be a list of values")
        lists[key] = {_label(value): value for value in values}
        if len(lists[key]) < len(values):
            raise InputError(f"{place}.{key}: two of its values are the same, or have one name")
    return lists


def _label(value: Any) -> Label:
    if isinstance(value, np.generic):
        return _label(value.item())
    if isinstance(value, str | int | float):
        return value
    if isinstance(value, os.PathLike | date | timedelta):
        return str(value)
    if isinstance(value, Sequence | Mapping):
        return json.dumps(value, default=str, ensure_ascii=False)
    return "none" if value is None else getattr(value, "__name__", type(value).__name__)


def _refuse_other_commands_keys(keys: set[str], place: str) -> None:
    for key in sorted(keys & _SAID_ELSEWHERE.keys()):
        raise InputError(f"{place}: {key} cannot be set here; {_SAID_ELSEWHERE[key]}")


def _is_of_wind(key: str) -> bool:
    return key.partition(".")[0] in _WIND_KEYS


def _is_code(trigger: Any) -> bool:
    return callable(trigger) or (isinstance(trigger, str) and ":" in trigger)


def _unthrottled(cell: Cell) -> Cell:
    return replace(cell, values=tuple(each for each in cell.values if each[0] not in THROTTLES))
