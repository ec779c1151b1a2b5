"""A run as a deployment would make it: with its settings, and with its sites' wind."""

from dataclasses import replace
from typing import Any

import numpy as np

from windmesh.readers.options import NO_COLUMN, ReadOptions
from windmesh.scenarios.deployment import Deployment
from windmesh.scenarios.node_settings import NodeSettings, SiteSettings
from windmesh.wind.conventions import UNKNOWN, spell_duration
from windmesh.wind.errors import InputError
from windmesh.wind.record import Record
from windmesh.wind.text import listed

GRID_KEYS = {"step", "offset"}
DECIDED_KEYS = {*NodeSettings.model_fields, *GRID_KEYS, "site", "sites", "radius_km", "links"}
"""A deployment decides these even where it leaves them at their defaults."""


def scenario_keys(deployment: Deployment) -> dict[str, Any]:
    """Return the keys of the scenario whose nodes, links and upkeep are the deployment's."""
    shared = {*NodeSettings.model_fields, *GRID_KEYS, "power", "power_curve"}
    own = set(SiteSettings.model_fields)
    upkeep = {
        "heartbeat": deployment.keepalive or deployment.ping_seconds or None,
        "heartbeat_steps": deployment.heartbeat_steps,
        "report_steps": deployment.report_steps,
        "encryption": deployment.encryption,
    }
    return deployment.model_dump(include=shared, exclude_unset=True) | {
        "link": "tcp" if deployment.is_mesh else "hub",
        "cost": upkeep,
        "wire": deployment.wire_format(deployment.has_gusts),
        "site": {
            name: site.model_dump(include=own, exclude_unset=True)
            for name, site in deployment.site.items()
        },
    }


def reading_keys(deployment: Deployment) -> dict[str, Any]:
    """Return what the deployment says about how to read its loggers."""
    keys = set(ReadOptions.model_fields) - GRID_KEYS
    return deployment.model_dump(include=keys, exclude_defaults=True)


def as_deployed(record: Record, deployment: Deployment, origin: str) -> Record:
    """Return the wind with one column for each of the deployment's sites, in order of name."""
    record, names = _as_measured_live(record, deployment, origin), sorted(deployment.site)
    columns = _columns_of(names, record.sites)
    if not columns:
        raise InputError(
            f"{origin}: it has wind for {listed(record.sites)}, but the deployment's sites "
            f"are {listed(names)}. Name them alike, in a column `site` or in the files' names"
        )

    def arranged(values: Any, absent: complex = np.nan) -> Any:
        if values is None:
            return None
        table = np.full((len(record), len(names)), absent)
        table[:, list(columns)] = values[:, list(columns.values())]
        return table

    wind, notes = arranged(record.wind, UNKNOWN), list(record.notes)
    # A slower history would teach the nodes to take a long change for that of one step.
    if np.isnan(np.diff(wind, axis=0)).all():
        raise InputError(
            f"{origin}: no site has samples in two steps in a row, so there is nothing to learn. "
            f"The deployment needs a sample every {spell_duration(record.step)}"
        )
    if others := [site for at, site in enumerate(record.sites) if at not in columns.values()]:
        notes.append(f"Left out the sites that the deployment does not have: {listed(others)}.")
    if lacking := [name for at, name in enumerate(names) if np.isnan(wind[:, at]).all()]:
        notes.append(f"The history has no wind for {listed(lacking)}, which will learn live.")
    gust = None if deployment.refuses_gusts else arranged(record.gust)
    if gust is None and deployment.has_gusts:
        notes.append("The history has no gusts, so the nodes will learn them live.")
        gust = np.full(wind.shape, np.nan)
    places = [(deployment.site[name].latitude, deployment.site[name].longitude) for name in names]
    return replace(
        record,
        sites=tuple(names),
        # A live node puts a sample that is stamped between two of its steps into the later one.
        start=record.start + (deployment.grid.offset - record.start) % record.step,
        wind=wind,
        speed=arranged(record.speed),
        gust=gust,
        power=arranged(record.power),
        coordinates=np.array(places) if deployment.located else None,
        notes=tuple(notes),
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
