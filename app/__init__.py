"""Short-term wind forecasts from a network of sites that talk only when they have news.

The names below are the whole public API. Every module whose name starts with an underscore, in
this package or below it, is private and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from windmesh._compare import Comparison as Comparison
    from windmesh._compare import compare as compare
    from windmesh._deploy import init as init
    from windmesh._deploy import run_node as run_node
    from windmesh._inspect import Inspection as Inspection
    from windmesh._inspect import inspect as inspect
    from windmesh._inspect import read as read
    from windmesh._reproduce import Reproduction as Reproduction
    from windmesh._reproduce import reproduce as reproduce
    from windmesh._result import Result as Result
    from windmesh._runs import launch as launch
    from windmesh._runs import simulate as simulate
    from windmesh._sweep import Sweep as Sweep
    from windmesh._sweep import sweep as sweep
    from windmesh._trials import Trials as Trials
    from windmesh._trials import run_trials as run_trials
    from windmesh.node._filter import Filter as Filter
    from windmesh.wind._errors import InputError as InputError
    from windmesh.wind._errors import RunError as RunError

__version__ = "0.1.0"

# Loaded on first use, so that `--help` answers at once and a node process stays small.
_HOMES = {
    "Comparison": "_compare",
    "Filter": "node._filter",
    "InputError": "wind._errors",
    "Inspection": "_inspect",
    "Reproduction": "_reproduce",
    "Result": "_result",
    "RunError": "wind._errors",
    "Sweep": "_sweep",
    "Trials": "_trials",
    "compare": "_compare",
    "init": "_deploy",
    "inspect": "_inspect",
    "launch": "_runs",
    "read": "_inspect",
    "reproduce": "_reproduce",
    "run_node": "_deploy",
    "run_trials": "_trials",
    "simulate": "_runs",
    "sweep": "_sweep",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'windmesh' has no attribute {name!r}")
    return getattr(import_module(f"windmesh.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
