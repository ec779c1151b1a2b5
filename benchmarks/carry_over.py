"""What a change to a trained deployment costs in the month that follows.

A deployment is trained, and then edited as a user would edit it. Its nodes start from their
checkpoints and run for a month. They are set against nodes that had the new settings all along,
and against nodes that start afresh.
"""

import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import tomlkit

import windmesh
from benchmarks.pages import markdown
from windmesh.network.checkpoint import CheckpointFile, checkpoint_path
from windmesh.network.live.station import Station
from windmesh.node.config import NodeConfig
from windmesh.node.node import CoreNode
from windmesh.node.sample import Sample
from windmesh.readers.options import ReadOptions
from windmesh.readers.read import read_wind
from windmesh.scenarios.deployment import Deployment
from windmesh.wind.conventions import Complexes, spell_duration
from windmesh.wind.record import Record

RECORDS = ("knmi_12", "ireland_2017", "nyc_2013", "haute_borne_2014")
CHANGES: dict[str, dict[str, Any]] = {
    "Budget halved": {"budget": 0.1},
    "Budget doubled": {"budget": 0.4},
    "Horizon 6 added": {"horizons": [1, 2, 3, 6]},
    "Horizon 48 added": {"horizons": [1, 2, 3, 48]},
    "A site added": {},
    "A site removed": {},
}
_BEFORE = {"budget": 0.2, "horizons": [1, 2, 3]}
_MONTH = pd.Timedelta(days=30)


class Skills(NamedTuple):
    """Vector skill in percent at each horizon, of the sites that were there before and after."""

    undisturbed: Any
    carried_over: Any
    afresh: Any


def tables(data: Path) -> dict[str, str]:
    rows: dict[str, dict[str, str]] = {change: {"Change": change} for change in CHANGES}
    for name in RECORDS:
        wind, sites = (
            windmesh.read(data / f"{name}.csv.gz"),
            pd.read_csv(data / f"{name}.sites.csv", dtype={"site": str}),
        )
        dates = [wind.time.min() + pd.Timedelta(days=days) for days in (180, 240, 300)]
        for change, row in rows.items():
            # Each date has another site to add or remove.
            runs = [
                skills_after(change, wind, sites, date, sites.site.iloc[turn * len(sites) // 3])
                for turn, date in enumerate(dates)
            ]
            undisturbed, carried_over, afresh = np.mean(runs, axis=0)
            row[name] = f"{max(undisturbed - carried_over):.1f} ({max(undisturbed - afresh):.1f})"
    return {"carry-over": markdown(rows.values())}


def skills_after(
    change: str, wind: pd.DataFrame, sites: pd.DataFrame, date: pd.Timestamp, site: str
) -> Skills:
    """`site` is the one to add or remove, if that is the change."""
    history = wind[wind.time < date]
    month = read_wind(wind[wind.time.between(date, date + _MONTH)], ReadOptions())
    others, step = sites[sites.site != site], spell_duration(month.step)
    with tempfile.TemporaryDirectory() as folder:
        first = others if change == "A site added" else sites
        path = windmesh.init(folder, first, step=step, **_BEFORE)
        windmesh.train(history, deployment=path)
        if change == "A site added":
            place = sites.set_index("site").loc[site]
            windmesh.add_site(path, site, latitude=place.latitude, longitude=place.longitude)
        elif change == "A site removed":
            windmesh.remove_site(path, site)
        else:
            document = tomlkit.parse(path.read_text("utf-8"))
            document.update(CHANGES[change])
            path.write_text(document.as_string(), "utf-8")
        windmesh.train(history, deployment=path, state=Path(folder, "undisturbed"))
        configs, skills = Deployment.read(path).configs(), []
        for state in ("undisturbed", "state", "empty"):
            nodes = {
                name: _started(config, checkpoint_path(path, name, Path(folder, state)))
                for name, config in configs.items()
            }
            skills.append(_skill(nodes, month, [name for name in first.site if name in nodes]))
    return Skills(*skills)


def _started(config: NodeConfig, checkpoint: Path) -> CoreNode:
    station = CheckpointFile(checkpoint, config.to_plain()).load(
        lambda state: Station.restored(config, state)
    )
    return station.node if station else CoreNode(config)


def _skill(nodes: Mapping[str, CoreNode], month: Record, scored: list[str]) -> list[float]:
    winds = {name: month.wind[:, month.sites.index(name)] for name in nodes}
    issued = []
    for row, time in enumerate(month.times.tolist()):
        sent = {
            node.config.site: node.observe(time, Sample(winds[name][row]))
            for name, node in nodes.items()
        }
        for node in nodes.values():
            for neighbour in node.config.neighbours:
                if data := sent[neighbour.site]:
                    node.receive(data, neighbour.site)
        forecasts = {name: node.forecast()[:, :2] @ [1, 1j] for name, node in nodes.items()}
        issued.append([forecasts[name] for name in scored])
    wind, vectors = np.column_stack([winds[name] for name in scored]), np.array(issued)
    return [
        _over_persistence(vectors[:-ahead, :, index], wind[:-ahead], wind[ahead:])
        for index, ahead in enumerate(nodes[scored[0]].config.horizons)
    ]


def _over_persistence(forecast: Complexes, now: Complexes, later: Complexes) -> float:
    known = ~np.isnan(now - later)
    ours, persistence = (np.linalg.norm((each - later)[known]) for each in (forecast, now))
    return float(100 * (1 - ours / persistence))
