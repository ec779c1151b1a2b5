"""Short-term wind forecasts from a network of sites that talk only when they have news.

The names below are the whole public API. The modules of this package are private, and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # __init__.pyi has the signatures. These lead an editor on to the source.
    from windmesh.api.compare import Comparison as Comparison
    from windmesh.api.compare import compare as compare
    from windmesh.api.deploy import firmware as firmware
    from windmesh.api.deploy import init as init
    from windmesh.api.deploy import run_hub as run_hub
    from windmesh.api.deploy import run_node as run_node
    from windmesh.api.inspect import Inspection as Inspection
    from windmesh.api.inspect import inspect as inspect
    from windmesh.api.inspect import read as read
    from windmesh.api.network import Network as Network
    from windmesh.api.network import load as load
    from windmesh.api.node import Node as Node
    from windmesh.api.reproduce import Reproduction as Reproduction
    from windmesh.api.reproduce import reproduce as reproduce
    from windmesh.api.run import Result as Result
    from windmesh.api.run import launch as launch
    from windmesh.api.run import simulate as simulate
    from windmesh.api.score import Scores as Scores
    from windmesh.api.score import score as score
    from windmesh.api.sites import add_site as add_site
    from windmesh.api.sites import rekey_site as rekey_site
    from windmesh.api.sites import remove_site as remove_site
    from windmesh.api.study import Study as Study
    from windmesh.api.study import study as study
    from windmesh.api.sweep import Sweep as Sweep
    from windmesh.api.sweep import sweep as sweep
    from windmesh.api.train import train as train
    from windmesh.api.trials import Trials as Trials
    from windmesh.api.trials import run_trials as run_trials
    from windmesh.node.evidence import Evidence as Evidence
    from windmesh.node.filters.standalone import Filter as Filter
    from windmesh.scenarios.scheme import Scheme as Scheme
    from windmesh.scenarios.scheme import Setup as Setup
    from windmesh.wind.errors import InputError as InputError
    from windmesh.wind.errors import RunError as RunError

__version__ = "0.1.0"

# Loaded on first use, so that `--help` answers at once and a node process stays small.
_HOMES = {
    "Comparison": "api.compare",
    "Evidence": "node.evidence",
    "Filter": "node.filters.standalone",
    "InputError": "wind.errors",
    "Inspection": "api.inspect",
    "Network": "api.network",
    "Node": "api.node",
    "Reproduction": "api.reproduce",
    "Result": "api.run",
    "RunError": "wind.errors",
    "Scheme": "scenarios.scheme",
    "Scores": "api.score",
    "Setup": "scenarios.scheme",
    "Study": "api.study",
    "Sweep": "api.sweep",
    "Trials": "api.trials",
    "add_site": "api.sites",
    "compare": "api.compare",
    "firmware": "api.deploy",
    "init": "api.deploy",
    "inspect": "api.inspect",
    "launch": "api.run",
    "load": "api.network",
    "read": "api.inspect",
    "rekey_site": "api.sites",
    "remove_site": "api.sites",
    "reproduce": "api.reproduce",
    "run_hub": "api.deploy",
    "run_node": "api.deploy",
    "run_trials": "api.trials",
    "score": "api.score",
    "simulate": "api.run",
    "study": "api.study",
    "sweep": "api.sweep",
    "train": "api.train",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'windmesh' has no attribute {name!r}")
    return getattr(import_module(f"windmesh.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
