"""Opens the results that were pickled by release 8775460, whose classes lived under this name.

pickle imports this module when it meets such a result, and nothing else does. A run keeps its own
forecasts, and an inspection its wind. The runs that they were set beside, and the many runs of a
sweep, of trials and of a reproduction, are made again from the stored wind, settings and seed.
"""

import sys
from collections.abc import Callable
from dataclasses import MISSING, fields, replace
from importlib import import_module
from types import ModuleType
from typing import Any, Self

import windmesh
from windmesh.reports.run import Run
from windmesh.scenarios.loading import Request
from windmesh.scenarios.plan import plan_on, with_own_code
from windmesh.scenarios.schema import Scenario
from windmesh.sim.references import measure_references
from windmesh.wind.power.curve import PowerCurve, PowerSettings


class _Stored:
    """Stands in for a private class that has gone, and keeps its attributes."""

    def __new__(cls, *_: Any) -> Self:
        return super().__new__(cls)


def _becoming(name: str, arguments: Callable[[dict[str, Any]], tuple[Any, ...]]) -> type:
    """Return a class that turns into the public class of this name once it has its state."""

    public = getattr(windmesh, name)

    def become(self: Any, state: dict[str, Any]) -> None:
        self.__class__ = public
        self.__init__(*arguments(state))

    return type(name, (public,), {"__setstate__": become})


def _completed(stored: Any) -> Any:
    """Give a dataclass the fields that it has gained since."""
    for each in fields(stored):
        if each.name not in vars(stored) and each.default_factory is not MISSING:
            vars(stored)[each.name] = each.default_factory()
    return stored


def _request(stored: Request, record: Any = None) -> Request:
    scenario = Scenario.parse(_given(stored.scenario), "the pickled result")
    return replace(stored, scenario=scenario, record=None if scenario.synthetic else record)


def _given(value: Any) -> Any:
    """Return the keys that were set, since a stored table lacks those that came later."""
    if isinstance(value, dict):
        return {key: _given(each) for key, each in value.items()}
    if isinstance(value, tuple):
        return tuple(map(_given, value))
    keys = getattr(value, "model_fields_set", None)
    return value if keys is None else {key: _given(vars(value)[key]) for key in keys}


def _of_run(state: dict[str, Any]) -> tuple[Run]:
    old = state["_run"]
    request = _request(old.request)
    plan = plan_on(request, _completed(old.plan.record), old.plan.first_scored)
    plan = with_own_code(plan, old.plan.own) if old.plan.own else plan
    outcome = replace(_completed(old.outcome), forecasts=_completed(old.outcome.forecasts))
    return (Run(old.command, request, plan, outcome, measure_references(plan, outcome), old.curve),)


def _of_many_runs(state: dict[str, Any]) -> tuple[Request, int, None]:
    return _request(state["_request"], _completed(state["_plan"].record)), 1, None


def _of_inspection(state: dict[str, Any]) -> tuple[Any, ...]:
    return _request(state["_request"]), state["_wind"]


_FORMER_NAMES: dict[str, dict[str, type]] = {
    **{f"commands.{name}": {} for name in ("run", "sweep", "reproduce", "inspect")},
    "commands.run.material": {"Run": _Stored},
    "commands.run.power": {"RunPower": _Stored},
    "commands.run.result": {"Result": _becoming("Result", _of_run)},
    "commands.run.trials": {"Trials": _becoming("Trials", _of_many_runs)},
    "commands.sweep.function": {"Sweep": _becoming("Sweep", _of_many_runs)},
    "commands.reproduce.function": {"Reproduction": _becoming("Reproduction", _of_many_runs)},
    "commands.inspect.function": {"Inspection": _becoming("Inspection", _of_inspection)},
    "sim.twins": {"Twins": _Stored},
    "sim.experiments.moments": {"Moments": _Stored},
    "sim.experiments.sweep": {"Found": _Stored, "Swept": _Stored},
    "sim.experiments.thesis": {"Setup": _Stored},
    "wind.power": {"PowerSettings": PowerSettings},
    "wind.power_curve": {"PowerCurve": PowerCurve},
    "wind.power_model": {"PowerModel": _Stored},
    "wind.power_production": {"Production": _Stored},
    "wind.power_total": {"Total": _Stored},
}


def _restore_former_names() -> None:
    for name, classes in _FORMER_NAMES.items():
        try:
            module = import_module(f"windmesh.{name}")
        except ImportError:
            module = sys.modules[f"windmesh.{name}"] = ModuleType(f"windmesh.{name}")
        vars(module).update(classes)


_restore_former_names()
