"""What the nodes did over time: every broadcast, and on request what went on inside them."""

import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from windmesh.node.node import CoreNode
from windmesh.scenarios.plan import Outcome, Plan, lengths_of
from windmesh.scenarios.scheme_node import AnyNode
from windmesh.scenarios.topology import site_numbers
from windmesh.scenarios.work import require_memory
from windmesh.sim.harness import run_simpy
from windmesh.wind.conventions import direction_of, iso_times
from windmesh.wind.errors import InputError, RunError
from windmesh.wind.storage import writing
from windmesh.wind.text import guard_cell

_BYTES_PER_VALUE = 3 * 16  # A complex number is held three times on its way to the table.


def broadcast_frame(plan: Plan, outcome: Outcome) -> pd.DataFrame:
    """Give a row to each broadcast, with its length and the sample after which it was sent."""
    record, (row, site) = plan.record, np.nonzero(outcome.broadcast)
    wind = record.wind[row, site]
    return pd.DataFrame(
        {
            "time": pd.to_datetime(record.times[row], unit="s", utc=True),
            "site": pd.Categorical.from_codes(site, pd.Index(record.sites)),
            "bytes": lengths_of(plan, outcome)[row, site],
            "speed": record.speed[row, site],
            "direction": direction_of(wind) if record.has_direction else np.nan,
        }
    )


def write_broadcasts(path: Path, broadcasts: pd.DataFrame) -> None:
    table = broadcasts.assign(
        time=iso_times(broadcasts["time"].dt.as_unit("s").astype("int64")),
        site=broadcasts["site"].map(guard_cell),
        speed=broadcasts["speed"].round(4),
        direction=broadcasts["direction"].round(2) % 360,
    )
    with writing(path) as file:
        table.to_csv(file, index=False, lineterminator="\n")


class _Tracer:
    """Copies the internals of some nodes at every so many steps of a run."""

    def __init__(self, plan: Plan, sites: Sequence[int], every: int, horizon: int) -> None:
        self._plan, self._every = plan, every
        self._horizon = plan.scenario.horizons.index(horizon)
        self._seen: dict[int, list[dict[str, Any]]] = {site: [] for site in sites}
        self._terms: dict[int, list[str]] = {}

    def __call__(self, row: int, nodes: Sequence[AnyNode]) -> None:
        if row % self._every == 0:
            for site, seen in self._seen.items():
                seen.append(self._look(site, nodes[site]))
        if row == 0:
            self._require_room()

    def _look(self, site: int, node: AnyNode) -> dict[str, Any]:
        if not isinstance(node, CoreNode):
            return node.internals()
        if site not in self._terms:
            names = self._plan.record.sites
            self._terms[site] = [
                re.sub(r"^\d+", lambda number: names[int(number[0])], term) for term in node.terms
            ]
        inside = node.internals()
        local, network = inside.trust[self._horizon, :2]
        return {
            "bound": inside.bound,
            "local_trust": local,
            "network_trust": network,
            "weights": inside.weights[self._horizon].copy(),
        }

    def _require_room(self) -> None:
        columns = {name for site in self._seen for name in self._frame(site)}
        rows = len(self._seen) * len(self._plan.record.times[:: self._every])
        require_memory(
            rows * len(columns) * _BYTES_PER_VALUE,
            f"a trace of {rows:,} rows and {len(columns):,} columns",
            "name fewer sites, or raise `every`",
        )

    def _frame(self, site: int) -> pd.DataFrame:
        seen, record = self._seen[site], self._plan.record
        times = pd.to_datetime(record.times[:: self._every][: len(seen)], unit="s", utc=True)
        return pd.DataFrame(dict(self._columns(site, seen)), times)

    def _columns(self, site: int, seen: list[dict[str, Any]]) -> Iterator[tuple[str, Any]]:
        """An array gets a column for each of its numbers. What a step lacks is NaN."""
        shapes = {name: np.shape(value) for step in seen for name, value in step.items()}
        for name, shape in shapes.items():
            values = [step.get(name, np.full(shape, np.nan)) for step in seen]
            if any(np.shape(value) != shape for value in values):
                raise InputError(f"internals: {name} changes its shape, so it fits in no table")
            labels = [".".join([name, *map(str, place)]) for place in np.ndindex(shape)]
            if name == "weights" and site in self._terms:
                labels = [f"weights.{term}" for term in self._terms[site]]
            yield from zip(labels, np.reshape(values, (len(seen), len(labels))).T, strict=True)

    def table(self) -> pd.DataFrame:
        frames: Mapping[str, pd.DataFrame] = {
            self._plan.record.sites[site]: self._frame(site) for site in self._seen
        }
        return pd.concat(frames, names=["site", "time"])


def trace_frame(
    plan: Plan, outcome: Outcome, sites: str | Sequence[str] | None, every: int, horizon: int | None
) -> pd.DataFrame:
    """Repeat a run on SimPy and watch it, so that an ordinary run spends nothing on a trace."""
    names, horizons = plan.record.sites, plan.scenario.horizons
    chosen = names if sites is None else [sites] if isinstance(sites, str) else sites
    numbers = site_numbers({name: site for site, name in enumerate(names)}, chosen, "sites")
    if not numbers:
        raise InputError("sites: name at least one, or leave it out to trace them all")
    if not (isinstance(every, int | np.integer) and every >= 1):
        raise InputError(f"every = {every!r}: it should be a whole number of steps, 1 or more")
    if horizon is not None and horizon not in horizons:
        raise InputError(f"horizon = {horizon!r}: this run has {', '.join(map(str, horizons))}")
    tracer = _Tracer(plan, numbers, every, horizon or horizons[0])
    repeated = run_simpy(plan, tracer)
    same = np.allclose(repeated.forecasts.speed, outcome.forecasts.speed, 0, 1e-6, equal_nan=True)
    if plan.own and not (same and np.array_equal(repeated.broadcast, outcome.broadcast)):
        raise RunError(
            f"a trace repeats the run, but the {plan.own.kind} {plan.own.name} did not do the "
            "same again. Seed whatever is random in it, and let it keep nothing between runs"
        )
    table = tracer.table()
    if plan.own and table.columns.empty:
        raise InputError(f"to be traced, {plan.own.name} needs a method internals(self)")
    return table
