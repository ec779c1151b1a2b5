"""Running a history through the compiled network, and keeping the nodes that come out of it."""

import os
import shutil
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import count
from pathlib import Path
from time import time as now
from typing import Any

import numpy as np

from windmesh.api.keywords import NODES, POWER, WIND, takes
from windmesh.api.layout import Layout, Method
from windmesh.api.network import Network
from windmesh.network.checkpoint import checkpoint_path, locked
from windmesh.network.live.station import save_trained
from windmesh.node.config import NodeConfig
from windmesh.node.jit.arena import new_arena
from windmesh.node.node import Node
from windmesh.readers.options import NO_COLUMN, ReadOptions
from windmesh.scenarios.deployment import Deployment, deployment_file
from windmesh.scenarios.link_settings import is_on_the_air
from windmesh.scenarios.loading import Request, Source, load_record, load_request
from windmesh.scenarios.plan import Plan
from windmesh.scenarios.progress import progress_named
from windmesh.scenarios.schema import Scenario
from windmesh.scenarios.turbine import curve_of, load_curve
from windmesh.sim.fast import run_fast, unmodelled
from windmesh.wind.conventions import UNKNOWN, Complexes, iso_times
from windmesh.wind.durations import spell_duration
from windmesh.wind.errors import InputError, RunError
from windmesh.wind.notes import listed
from windmesh.wind.record import Record

_NO_LEARNT_CURVE = (
    "The measured power is not used: a trained network forecasts power from a given power_curve."
)


@takes(*NODES, "train_until", *POWER, *WIND)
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
    curve, record, scenario = curve_of(request), read_history(request), request.scenario
    method = Method.within(scenario, scenario.site)
    training = _Training(record, method)
    nodes = training.nodes(training.plan.configs)
    notes = training.plan.notes
    if record.power is not None and not curve:
        notes += (_NO_LEARNT_CURVE,)
    return Network(Layout.of(record, method, curve), nodes, notes)


class _Training:
    """A finished run of a history, over links that lose nothing."""

    def __init__(self, record: Record, method: Method) -> None:
        self.plan = Plan(Scenario(), record, (), 0).changed(**method.model_dump(exclude_unset=True))
        self._arena = new_arena(self.plan.configs)
        with progress_named("Training"):
            self._outcome = run_fast(self.plan, arena=self._arena)

    def nodes(self, configs: Sequence[NodeConfig]) -> list[Node]:
        """`configs` are those of the run, but may number the sites by a deployment's ids."""
        times, spoke = self.plan.record.times, self._outcome.broadcast
        last_sent = {
            config.site: int(times[sent][-1])
            for config, sent in zip(configs, spoke.T, strict=True)
            if sent.any()
        }
        nodes = []
        for config, state, counts in zip(
            configs, self._arena.states, self._outcome.counts, strict=True
        ):
            sites = (neighbour.site for neighbour in config.neighbours)
            heard = {site: last_sent[site] for site in sites if site in last_sent}
            nodes.append(
                Node.from_state(config, state, time=int(times[-1]), counts=counts, last_heard=heard)
            )
        return nodes


def _refuse_what_cannot_be_kept(request: Request) -> None:
    scenario = request.scenario
    if code := [key for key in ("scheme", "trigger") if key in request.objects]:
        raise InputError(f"{code[0]}: a trained network is saved as data, so it cannot hold code")
    lossy = {"loss": scenario.loss > 0, "link": is_on_the_air(scenario.link)}
    if faults := [key for key in lossy if lossy[key]] + unmodelled(scenario):
        raise InputError(
            f"{', '.join(faults)}: the links of a trained network lose and delay nothing, "
            "so train it without; simulate measures what faults cost"
        )
    if scenario.trials is not None:
        raise InputError("trials: train teaches one network, so it takes no trials")


def _train_deployment(
    path: Path, source: Source, state: Path | None, settings: Mapping[str, Any]
) -> Network:
    deployment = Deployment.read(path)
    curve = load_curve(deployment.power, deployment.power_curve, deployment)
    checkpoints = {name: checkpoint_path(path, name, state) for name in sorted(deployment.site)}
    record = history_for(deployment, source, settings)
    method = Method.within(deployment, deployment.site)
    configs = deployment.configs()
    training, notes = _Training(record, method), list(record.notes)
    nodes = dict(
        zip(checkpoints, training.nodes([configs[name] for name in checkpoints]), strict=True)
    )
    with ExitStack() as locks:
        for name, checkpoint in checkpoints.items():
            try:
                locks.enter_context(locked(checkpoint))
            except RunError:
                raise InputError(
                    f"{checkpoint}: the node of {name} is running, and would overwrite it. Stop "
                    "the nodes first, or train into another folder with --state"
                ) from None
    for name, checkpoint in checkpoints.items():
        if checkpoint.exists() and not nodes[name].counts.samples:
            notes.append(f"Left {checkpoint} as it is, since the history teaches {name} nothing.")
            continue
        if checkpoint.exists():
            notes.append(f"Kept the checkpoint that {name} had as {_kept_copy(checkpoint)}.")
        save_trained(path, name, nodes[name], state)
    layout = Layout.of(record, method, curve)
    return Network(layout, training.nodes(training.plan.configs), notes)


def _kept_copy(checkpoint: Path) -> Path:
    """What a node learnt live may be worth more than the history, so it is never thrown away."""
    names = (Path(f"{checkpoint}.replaced-{number}") for number in count(1))
    try:
        return Path(shutil.copy2(checkpoint, next(name for name in names if not name.exists())))
    except OSError as error:
        raise RunError(f"{checkpoint}: no copy of it can be kept: {error.strerror}") from None


_HISTORY_KEYS = {*ReadOptions.model_fields, "train_until", "synthetic", "seed"}
_GRID_KEYS = {"step", "offset"}


def read_history(request: Request) -> Record:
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
    note = f"Left out the wind from {until:%Y-%m-%d %H:%M} on, as train_until asks."
    notes = record.notes + (note,) * (rows < len(record))
    return replace(record.rows(0, rows), notes=notes)


def history_for(deployment: Deployment, source: Source, settings: Mapping[str, Any]) -> Record:
    """Return the wind with one column for each of the deployment's sites, in order of name."""
    request, notes = _request(deployment, source, settings)
    record = _as_measured_live(read_history(request), deployment, request.name)
    names = sorted(deployment.site)
    columns = _columns_of(names, record.sites)
    if not columns:
        raise InputError(
            f"{request.name}: it has wind for {listed(record.sites)}, but the deployment's sites "
            f"are {listed(names)}. Name them alike, in a column `site` or in the files' names"
        )
    wind = np.full((len(record), len(names)), UNKNOWN)
    speed = wind.real.copy()
    wind[:, list(columns)] = record.wind[:, list(columns.values())]
    speed[:, list(columns)] = record.speed[:, list(columns.values())]
    _require_consecutive_samples(wind, record.step, request.name)

    if others := [site for at, site in enumerate(record.sites) if at not in columns.values()]:
        notes.append(f"Left out the sites that the deployment does not have: {listed(others)}.")
    if lacking := [name for at, name in enumerate(names) if np.isnan(wind[:, at]).all()]:
        notes.append(f"The history has no wind for {listed(lacking)}, which will learn live.")
    if record.power is not None:
        notes.append("The measured power is not used: live nodes do not learn a power curve.")
    # A live node puts a sample that is stamped between two of its steps into the later one.
    start = record.start + (deployment.grid.offset - record.start) % record.step
    if (end := start + (len(record) - 1) * record.step) > now() + record.step:
        notes.append(
            f"The history ends in the future, at {iso_times(end)}, and the nodes will pass over "
            "every reading until then. Check its time zone."
        )
    places = [(deployment.site[name].latitude, deployment.site[name].longitude) for name in names]
    return replace(
        record,
        sites=tuple(names),
        start=start,
        wind=wind,
        speed=speed,
        power=None,
        coordinates=np.array(places) if deployment.located else None,
        notes=(*record.notes, *notes),
    )


def _as_measured_live(record: Record, deployment: Deployment, origin: str) -> Record:
    """What a node learns from speeds alone is wrong for wind vectors, and the other way round."""
    if (deployment.columns or {}).get("direction") == NO_COLUMN:
        return replace(record, wind=record.speed.astype(np.complex128), has_direction=False)
    if not record.has_direction:
        raise InputError(
            f"{origin}: it has no directions, but the deployment's nodes read them. Train on wind "
            f'with directions, or put columns = {{ direction = "{NO_COLUMN}" }} at the top of the '
            "deployment, so that its nodes forecast the speed alone"
        )
    return record


def _request(
    deployment: Deployment, source: Source, settings: Mapping[str, Any]
) -> tuple[Request, list[str]]:
    given = {key: value for key, value in settings.items() if value is not None}
    for key in given:
        if key.partition(".")[0] not in _HISTORY_KEYS - _GRID_KEYS:
            raise InputError(
                f"{key}: with a deployment, train takes only the keys that say how to read the "
                "history. The nodes' settings and the step come from the deployment"
            )
    stated = deployment.model_dump(include=set(ReadOptions.model_fields), exclude_defaults=True)
    given |= {key: stated.pop(key) for key in _GRID_KEYS & stated.keys()}
    request = load_request(source, given)
    # Wind files are most likely the loggers' own. A scenario or a DataFrame speaks for itself.
    borrowed = {key: value for key, value in stated.items() if key not in given}
    is_files = request.words and request.scenario.data[:1] == (Path(request.words[0]).expanduser(),)
    if not (borrowed and is_files):
        return request, []
    keys = ", ".join(f"{key} = {value}" for key, value in borrowed.items())
    note = f"Read the files as the deployment reads its loggers, with {keys}."
    return load_request(source, given | borrowed), [note]


def _columns_of(names: list[str], in_history: tuple[str, ...]) -> dict[int, int]:
    """Map a site's place to its column. Names may differ in case, where that leaves no doubt."""
    folded_names = [name.casefold() for name in names]
    folded, columns = [site.casefold() for site in in_history], {}
    for place, (name, key) in enumerate(zip(names, folded_names, strict=True)):
        if name in in_history:
            columns[place] = in_history.index(name)
        elif folded.count(key) == 1 == folded_names.count(key):
            columns[place] = folded.index(key)
    return columns


def _require_consecutive_samples(wind: Complexes, step: int, origin: str) -> None:
    """A slower history would teach the nodes to take a long change for that of one step."""
    if np.isnan(np.diff(wind, axis=0)).all():
        raise InputError(
            f"{origin}: no site has samples in two steps in a row, so there is nothing to learn. "
            f"The deployment needs a sample every {spell_duration(step)}"
        )
