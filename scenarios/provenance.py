"""What made a result: the versions of the software, and a hash of every input."""

import hashlib
import inspect
import platform
import sys
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

from windmesh.readers.sites import sites_file_for
from windmesh.scenarios.deployment import deployment_file
from windmesh.scenarios.loading import Request
from windmesh.scenarios.scheme_code import OwnCode, own_code

_LIBRARIES = ("numpy", "scipy", "pandas", "numba", "llvmlite")
_EXTRAS = {"sklearn": "scikit-learn", "statsmodels": "statsmodels"}
_COMPUTING = ("wind", "node", "readers", "scenarios", "sim", "baselines", "examples")
"""The folders whose code decides the numbers of a result."""


def provenance(request: Request) -> dict[str, Any]:
    """Return the part `made_by` of a summary. Every hash is SHA-256."""
    found: dict[str, Any] = {"versions": versions(), "inputs": input_hashes(request)}
    if own := own_code(request.objects):
        found["code"] = code_hashes(own)
    return found


def versions(extras: bool = True) -> dict[str, str]:
    """Ours and the libraries'. `windmesh_source` tells apart two states of one version."""
    loaded = [name for module, name in _EXTRAS.items() if extras and module in sys.modules]
    return {
        "windmesh": sys.modules["windmesh"].__version__,
        "windmesh_source": source_hash(),
        "python": platform.python_version(),
        **{name: _version(name) for name in (*_LIBRARIES, *loaded)},
    }


@cache
def _version(library: str) -> str:
    """Asking the module is far quicker than finding its metadata."""
    with suppress(metadata.PackageNotFoundError):
        return getattr(sys.modules.get(library), "__version__", None) or metadata.version(library)
    return "unknown"


@cache
def source_hash() -> str:
    package, digest = Path(__file__).parent.parent, hashlib.sha256()
    for folder in _COMPUTING:
        for path in sorted((package / folder).rglob("*")):
            if path.suffix in (".py", ".json"):
                digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def input_hashes(request: Request, wind_name: str = "wind") -> dict[str, str]:
    """By name, the files and DataFrames that a request reads. A pipe cannot be read again."""
    scenario = request.scenario
    paths = [Path(word) for word in request.words if word.lower().endswith(".toml")]
    paths += _paths_in(scenario.model_dump())
    if scenario.deployment:
        paths.append(deployment_file(scenario.deployment))
    if scenario.sites is None and request.sites_frame is None:
        paths += map(sites_file_for, scenario.data)
    hashes = {str(path): digest for path in paths if (digest := file_hash(path))}
    for key, table in {wind_name: request.frame, **request.objects}.items():
        if isinstance(table, pd.DataFrame):
            hashes[f"the DataFrame of {key}"] = _frame_hash(table)
    return hashes


def _paths_in(value: Any) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, Mapping | tuple | list):
        for each in value.values() if isinstance(value, Mapping) else value:
            yield from _paths_in(each)


def file_hash(path: Path) -> str | None:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return None


def _frame_hash(table: pd.DataFrame) -> str:
    try:
        rows = pd.util.hash_pandas_object(table)
    except TypeError:  # A cell holds a list or the like.
        rows = pd.util.hash_pandas_object(table.map(str))
    return hashlib.sha256(repr(list(table.columns)).encode() + rows.to_numpy().data).hexdigest()


def code_hashes(own: OwnCode) -> dict[str, str]:
    """By name, the file of the user's code, and the user's other files that it imports.

    Code from a notebook has no file, so the text or else the bytecode of its functions is hashed.
    """
    paths = (Path(str(module.__file__)) for module in own.modules)
    hashes = {str(path): digest for path in paths if (digest := file_hash(path))}
    return hashes or {own.name: _functions_hash(own.definition)}


def _functions_hash(code: Any) -> str:
    digest = hashlib.sha256()
    found = inspect.getmembers(code, inspect.isfunction)
    for function in [code] if inspect.isfunction(code) else [each for _, each in found]:
        try:
            digest.update(inspect.getsource(function).encode())
        except OSError:
            constants = [each for each in function.__code__.co_consts if not inspect.iscode(each)]
            digest.update(function.__code__.co_code + repr(constants).encode())
    return digest.hexdigest()
