"""Running a history through the compiled network, and keeping the nodes that come out of it."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from time import time as now
from typing import Any

import numpy as np

from windmesh.api.keywords import NODES, POWER, WIND, takes
from windmesh.api.layout import Layout
from windmesh.api.network import Network
from windmesh.network.checkpoint import checkpoint_path, kept_copy, locked
from windmesh.network.live.station import save_trained
from windmesh.network.star.learning import save_trained_hub
from windmesh.node.node import CoreNode
from windmesh.readers.options import ReadOptions
from windmesh.reports.wording import moment
from windmesh.scenarios.deployed import GRID_KEYS
from windmesh.scenarios.deployment import deployment_file
from windmesh.scenarios.faults import Faults
from windmesh.scenarios.link_settings import ROUTES, Route
from windmesh.scenarios.loading import Request, Source, load_record, load_request
from windmesh.scenarios.plan import Outcome, Plan, plan_on
from windmesh.scenarios.topology import renumbered
from windmesh.scenarios.turbine import curve_of, load_curve
from windmesh.scenarios.work import progress_named
from windmesh.sim.fast import unmodelled
from windmesh.sim.star import SteppedStar
from windmesh.sim.stepping import SteppedMesh, Stepper
from windmesh.wind.conventions import iso_times
from windmesh.wind.errors import InputError, RunError, option
from windmesh.wind.power.curve import PowerCurve
from windmesh.wind.power.production import Farm
from windmesh.wind.record import Record

_HISTORY_KEYS = {*ReadOptions.model_fields, "train_until", "synthetic", "seed", "weather_model"}


@takes(*NODES, "radius_km", "links", "train_until", *POWER, *WIND)
def train(
    source: Source,
    *,
    deployment: str | os.PathLike[str] | None = None,
    state: str | os.PathLike[str] | None = None,
    **settings: Any,
) -> Network:
    """Teach a network from history, and return it ready for the step that comes next.

    `source` is the history: a built-in scenario's name, a scenario file, one or more wind files,
    or a DataFrame. The keywords are those of `simulate`, but `train_until` leaves out the wind
    from that date on.

    `deployment` is the path of a deployment.toml, or of its folder. The sites and the nodes'
    settings are then that file's, and each site's checkpoint is written to the folder `state`,
    which by default is state/ beside the file.

    >>> import windmesh
    >>> windmesh.train("nyc", budget=0.1, train_until="2013-02-01")
    <windmesh.Network: 3 sites (EWR, JFK, LGA), step 1h, horizons 1 to 6, budget 0.1,
     last step 2013-01-31T23:00:00Z>
    """
    if deployment is not None:
        path = deployment_file(deployment, source)
        return _train_deployment(path, source, Path(state) if state else None, settings)
    if state is not None:
        raise InputError("state: this is the folder of a deployment's checkpoints, so name one")
    request = load_request(source, settings)
    _refuse_what_cannot_be_kept(request)
    curve, plan = curve_of(request), plan_on(request, _history(request), 0)
    if plan.loss_by_link.any():
        raise _lossless("links")
    return _network(plan, *_trained(plan), curve, plan.notes)


def _trained(plan: Plan) -> tuple[SteppedMesh | SteppedStar, Outcome]:
    with progress_named("Training"):
        if plan.scenario.is_star:
            return SteppedStar.trained(plan)
        return SteppedMesh.trained(plan)


def _network(
    plan: Plan, stepper: Stepper, outcome: Outcome, curve: PowerCurve | None, notes: Sequence[str]
) -> Network:
    farm = None if curve else Farm.learnt(plan.record, outcome.forecasts)
    weather = plan.weather and plan.weather.since(stepper.time)
    return Network(Layout.of(plan, curve), stepper, notes, weather, farm)


def _history(request: Request) -> Record:
    """Return the wind of a request, up to its `train_until` if it has one."""
    record, until = load_record(request), request.scenario.train_until
    if until is None:
        return record
    rows = int(np.count_nonzero(record.times < until.timestamp()))
    if not rows:
        raise InputError(
            f"train_until = {until:%Y-%m-%d %H:%M}: the wind starts later, at "
            f"{iso_times(record.start)}"
        )
    if rows == len(record):
        return record
    note = f"Left out the wind from {moment(until.isoformat())} on, as train_until asks."
    return replace(record.rows(0, rows), notes=(*record.notes, note))


def _refuse_what_cannot_be_kept(request: Request) -> None:
    scenario = request.scenario
    if code := [key for key in ("scheme", "trigger") if key in request.objects]:
        raise InputError(f"{code[0]}: a trained network is saved as data, so it cannot hold code")
    lossy = {
        "loss": scenario.loss > 0,
        "link": ROUTES[scenario.link] not in (Route.DIRECT, Route.HUB),
        "downlink_budget": scenario.downlink_budget < 1,
    }
    if faults := [key for key in lossy if lossy[key]] + unmodelled(scenario):
        raise _lossless(", ".join(faults))
    if scenario.trials is not None:
        raise InputError("trials: train teaches one network, so it takes no trials")


def _lossless(keys: str) -> InputError:
    return InputError(
        f"{keys}: the links of a trained network lose and delay nothing, so train it without; "
        "simulate measures what that costs"
    )


def _train_deployment(
    path: Path, source: Source, state: Path | None, settings: Mapping[str, Any]
) -> Network:
    for key in (key for key, value in settings.items() if value is not None):
        if key.partition(".")[0] not in _HISTORY_KEYS - GRID_KEYS:
            raise InputError(
                f"{key}: with a deployment, train takes only the keys that say how to read the "
                "history. The nodes' settings and the step come from the deployment"
            )
    request = load_request(source, {**settings, "deployment": path})
    deployment = request.deployment
    notes: list[str] = []
    assert deployment is not None
    # What a scenario says of faults is for simulations.
    scenario = request.scenario.changed(loss=0.0).model_copy(update={"faults": Faults()})
    if deployment.weather_model and settings.get("weather_model") is None:
        # The deployment's own file holds the newest runs, and not those of the history.
        scenario = scenario.changed(weather_model=None)
        advice = option("weather_model", "FILE")
        notes.append("The weather model will be learnt live, unless " + advice + " gives its past.")
    elif scenario.weather_model is not None and not deployment.weather_model:
        notes.append(
            "Warning: the deployment has no key weather_model, so what was learnt of the model "
            "will not be used. Add the key before you start."
        )
    plan = plan_on(replace(request, scenario=scenario), _history(request), 0)
    curve = load_curve(deployment.power, deployment.power_curve, deployment)
    notes += (*plan.record.notes, *_history_notes(plan.record))
    trained, outcome = _trained(plan)
    if isinstance(trained, SteppedStar):
        notes += save_trained_hub(path, deployment, trained.hub, state)
    else:
        ids = [deployment.site[name].id for name in plan.record.sites]
        nodes = [trained.node(*each) for each in enumerate(renumbered(plan.configs, ids))]
        notes += _write_checkpoints(path, dict(zip(plan.record.sites, nodes, strict=True)), state)
    return _network(plan, trained, outcome, curve, notes)


def _history_notes(record: Record) -> Iterator[str]:
    if record.power is not None:
        yield "The measured power is not used by live nodes, which do not learn a power curve."
    if (end := int(record.times[-1])) > now() + record.step:
        yield (
            f"The history ends in the future, at {iso_times(end)}, and the nodes will pass over "
            "every reading until then. Check its time zone."
        )


def _write_checkpoints(path: Path, nodes: Mapping[str, CoreNode], state: Path | None) -> list[str]:
    """Return notes on the checkpoints that were there before."""
    checkpoints, notes = {name: checkpoint_path(path, name, state) for name in nodes}, []
    with ExitStack() as locks:
        for name, checkpoint in checkpoints.items():
            try:
                locks.enter_context(locked(checkpoint))
            except RunError:
                raise InputError(
                    f"{checkpoint}: the node of {name} is running, and would overwrite it. Stop "
                    "the nodes first, or train into another folder with " + option("state")
                ) from None
    for name, checkpoint in checkpoints.items():
        if checkpoint.exists() and not nodes[name].counts.samples:
            notes.append(f"Left {checkpoint} as it is, since the history teaches {name} nothing.")
            continue
        if checkpoint.exists():
            notes.append(f"Kept the checkpoint that {name} had as {kept_copy(checkpoint)}.")
        save_trained(path, name, nodes[name], state)
    return notes
