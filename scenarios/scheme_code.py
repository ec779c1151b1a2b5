"""The user's own code in a run: a scheme or a trigger function, its name, and its faults."""

import ast
import inspect
import re
import sys
import time
import traceback
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from difflib import get_close_matches
from functools import partial, reduce
from importlib import import_module, invalidate_caches
from pathlib import Path
from types import ModuleType
from typing import Any, Literal

from windmesh.scenarios.scheme import Scheme
from windmesh.wind.conventions import iso_times
from windmesh.wind.errors import InputError, RunError

_FORM = "module:Class, as windmesh.examples.beacon:Beacon"
_IMPORTED_AT: dict[ModuleType, float] = {}
USERS_FAULTS = (Exception, SystemExit)
"""All that the user's code can raise, apart from Ctrl-C."""


@dataclass(frozen=True)
class OwnCode:
    kind: Literal["scheme", "trigger"]
    code: Callable[..., Any]
    has_always_on: bool = False
    uncounted: tuple[str, ...] = ()
    """Which of "updates" and "operations" a scheme does not count."""

    @property
    def definition(self) -> Any:
        """The class or function itself, without the parameters that were bound to it."""
        return _unwrapped(self.code)

    @property
    def is_as_on_disk(self) -> bool:
        """Whether its name finds it in files that were not edited since they were imported."""
        home, name = inspect.getmodule(self.definition), getattr(self.definition, "__name__", "")
        found = hasattr(home, "__file__") and getattr(home, name, None) is self.definition
        return found and not any(map(_may_be_stale, self.modules))

    @property
    def modules(self) -> list[ModuleType]:
        """The module that holds the code, and those of the user's own that it leads to."""
        home = inspect.getmodule(self.definition)
        return _with_users_imports(home) if home and getattr(home, "__file__", None) else []

    @property
    def name(self) -> str:
        """The name of the class or function, in characters that are safe for a folder."""
        name = getattr(self.definition, "__name__", type(self.code).__name__)
        return re.sub(r"\W", "", name) or self.kind

    @property
    def notes(self) -> tuple[str, ...]:
        """What a reader of the results has to know about them."""
        if self.kind == "trigger":
            return (f"The trigger is the function {self.name}, whose arithmetic is not counted.",)
        always_on = (
            f"{self.name} at a budget of 1"
            if self.has_always_on
            else f"the built-in method, since {self.name} does not set has_always_on"
        )
        notes = [f"The network runs the scheme {self.name}. Always on is {always_on}."]
        if "operations" in self.uncounted:
            notes.append(
                f"{self.name} does not count its operations, so no energy here includes arithmetic."
            )
        return (*notes, *(f"Warning: {hint}." for hint in self.misspellings))

    @property
    def misspellings(self) -> list[str]:
        """Point out names that are nearly those of the members which a scheme leaves undefined."""
        scheme = self.definition
        own = [name for name in dir(scheme) if not hasattr(Scheme, name) and name[0] != "_"]
        return [
            f"{self.name} has {near} but no {member} of its own, and only {member} is used"
            for member in ("observe", "receive", "forecast", "internals", "has_always_on")
            if getattr(scheme, member, None) in (None, getattr(Scheme, member))
            for near in get_close_matches(member, own, n=1, cutoff=0.8)
        ]

    def failure(self, site: str, time: int | None, cause: str) -> RunError:
        when = "its start" if time is None else str(iso_times(time))
        return RunError(f"the {self.kind} {self.name} failed at site {site}, at {when}: {cause}")


def own_code(objects: Mapping[str, Any]) -> OwnCode | None:
    """Find the user's code among a request's objects. Text is never taken for a name to import."""
    if "scheme" not in objects:
        return OwnCode("trigger", objects["trigger"]) if "trigger" in objects else None
    scheme = objects["scheme"]
    if "trigger" in objects:
        raise InputError("give a scheme or a trigger function, not both: a scheme triggers itself")
    if isinstance(scheme, str | Mapping):
        raise InputError(
            "scheme: a setting never imports code. In Python pass the class itself, and on the "
            f"command line use --scheme {_FORM}"
        )
    if not callable(scheme):
        raise InputError(
            f"scheme: it should be a class, not an instance of {type(scheme).__name__}, because "
            "each site gets an instance of its own"
        )
    return OwnCode("scheme", scheme)


def explained(error: BaseException) -> str:
    """Say in a line what was raised, and the last place outside any library that it passed."""
    package = Path(__file__).parent.parent
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith("<frozen")
        and Path(frame.filename).parent not in (package / "scenarios", package / "node")
    ]
    own = [frame for frame in frames if not _is_library(Path(frame.filename))] or frames[:1]
    text = f"{type(error).__name__}: {error}".removesuffix(": ")
    if not own:
        return text
    # Code that was typed at a prompt, or sent from another process, has no file.
    file = "" if own[-1].filename.startswith("<") else f"{Path(own[-1].filename).name}, "
    return f"{text} ({file}line {own[-1].lineno}, in {own[-1].name})"


def is_users_module(module: ModuleType) -> bool:
    file, package = getattr(module, "__file__", None), module.__name__.partition(".")[0]
    return file is not None and package != "windmesh" and not _is_library(Path(file))


def _with_users_imports(home: ModuleType) -> list[ModuleType]:
    found = [home]
    for module in found:  # which grows meanwhile
        for other in map(inspect.getmodule, list(vars(module).values())):
            if other and other not in found and is_users_module(other):
                found.append(other)
    return found


def _may_be_stale(module: ModuleType) -> bool:
    """Whether a user's file may have been edited since it was imported, as in a notebook."""
    import psutil

    with suppress(OSError):
        imported = _IMPORTED_AT.get(module) or psutil.Process().create_time()
        return is_users_module(module) and Path(str(module.__file__)).stat().st_mtime > imported
    return False


def _import_as_on_disk(name: str) -> ModuleType:
    """Import a module. If the user has edited its files since it was imported, do so again."""
    modules = _with_users_imports(sys.modules[name]) if name in sys.modules else []
    if any(map(_may_be_stale, modules)):
        for each in {module.__name__ for module in modules} - {"__main__"}:
            sys.modules.pop(each, None)
    invalidate_caches()
    before, now = set(sys.modules), time.time()
    module = import_module(name)
    fresh = (each for each in _with_users_imports(module) if each.__name__ not in before)
    _IMPORTED_AT.update(dict.fromkeys(fresh, now))
    return module


def _is_library(file: Path) -> bool:
    installed = {"site-packages", "dist-packages"} & set(file.parts)
    return bool(installed) or file.is_relative_to(Path(traceback.__file__).parent)


def import_scheme(reference: str) -> Any:
    """Return the scheme that `--scheme` names, as module:Class or module:Class(fade=0.5)."""
    return import_reference(reference, f"--scheme {reference}", Path.cwd())


def import_reference(reference: str, origin: str, folder: Path) -> Any:
    """Return the code that is named, with any parameters that follow its name in brackets."""
    name, bracket, rest = reference.partition("(")
    code = import_code(name.strip(), origin, folder)
    return with_parameters(code, _parameters(rest, origin), origin) if bracket else code


def import_code(reference: str, origin: str, folder: Path) -> Any:
    """Return what module:name refers to. The module is installed, or lies in `folder`."""
    module_name, _, class_name = reference.partition(":")
    module_name = module_name.removesuffix(".py")
    place = "the current folder" if folder.resolve() == Path.cwd() else f"the folder {folder}"
    if not all(part.isidentifier() for part in f"{module_name}.{class_name}".split(".")):
        raise InputError(
            f"{origin}: it should be {_FORM}. A module is an installed one, or a file in {place}"
        )
    # At the end of the path, no file of the user's can take the place of a library that we need.
    if str(folder.resolve()) not in sys.path:
        sys.path.append(str(folder.resolve()))
    try:
        module = _import_as_on_disk(module_name)
    except USERS_FAULTS as error:
        missing = error.name if isinstance(error, ModuleNotFoundError) else None
        cause = f"importing {module_name} failed: {explained(error)}"
        if f"{module_name}.".startswith(f"{missing}."):
            cause = f"there is no module {module_name}, neither installed nor in {place}"
        raise InputError(f"{origin}: {cause}") from error
    meant, file = folder / f"{module_name}.py", getattr(module, "__file__", None)
    if file and meant.is_file() and not meant.samefile(file):
        raise InputError(f"{origin}: that name finds {file} and not {meant}; rename your file")
    try:
        return reduce(getattr, class_name.split("."), module)
    except AttributeError:
        place = getattr(module, "__file__", None) or f"Python's module {module_name}"
        raise InputError(f"{origin}: there is no {class_name} in {place}") from None


def _parameters(text: str, origin: str) -> dict[str, Any]:
    """Read what follows the opening bracket. Values are literals, so nothing is run."""
    with suppress(SyntaxError, ValueError, RecursionError):
        call = ast.parse(f"scheme({text}", mode="eval").body
        if isinstance(call, ast.Call) and not call.args and all(each.arg for each in call.keywords):
            return {str(each.arg): ast.literal_eval(each.value) for each in call.keywords}
    raise InputError(f"{origin}: its parameters should be named values, as Class(fade=0.5, lags=2)")


def with_parameters(code: Any, parameters: Mapping[str, Any], origin: str) -> Any:
    """Bind some of the parameters of a scheme or a trigger. The others keep their defaults."""
    if not parameters:
        return code
    try:
        _, *known = inspect.signature(code).parameters.values()
    except (TypeError, ValueError):
        known = []
    if not any(each.kind == each.VAR_KEYWORD for each in known):
        names = [each.name for each in known]
        for name in sorted(parameters.keys() - set(names)):
            allowed = f"Allowed: {', '.join(names)}" if names else "It takes none"
            raise InputError(f"{origin}: it has no parameter '{name}'. {allowed}")
    return partial(code, **parameters)


def reference_of(scheme: Any) -> str:
    """What `--scheme` takes for this class, with placeholders if it cannot be imported."""
    if isinstance(scheme, partial):
        given = ", ".join(f"{name}={value!r}" for name, value in scheme.keywords.items())
        return f"{reference_of(scheme.func)}({given})"
    module, name = getattr(scheme, "__module__", ""), getattr(scheme, "__qualname__", "<>")
    if "<" in name:
        return "YOUR_MODULE:YOUR_CLASS"
    return f"{'YOUR_MODULE' if module == '__main__' else module}:{name}"


def _unwrapped(code: Any) -> Any:
    return _unwrapped(code.func) if isinstance(code, partial) else code
