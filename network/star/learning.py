"""The part of a star's live hub that learns, and its checkpoint.

The archive keeps each uplink and each step until a checkpoint holds them. After a kill they are
given to the last checkpoint again, which brings the hub to exactly where it was.
"""

import logging
import time as clock
from collections.abc import Container, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from windmesh.network.checkpoint import CheckpointFile, kept_copy, locked
from windmesh.network.star.archive import Archive
from windmesh.node.config import NodeConfig
from windmesh.node.sample import REASONS
from windmesh.node.star.hub import StarHub, warm_up
from windmesh.node.star.wire import decode
from windmesh.readers.weather import FollowedWeatherModel
from windmesh.scenarios.deployment import Deployment
from windmesh.scenarios.topology import renumbered
from windmesh.scenarios.turbine import load_curve
from windmesh.wind.conventions import Reals
from windmesh.wind.errors import RunError
from windmesh.wind.power.curve import POWER_COLUMNS, forecast_power

log = logging.getLogger("windmesh")

_WORTH_SAVING = 4
"""A checkpoint waits until its steps would take this many times longer to make again than it."""


class Issue(NamedTuple):
    """The forecasts of one step."""

    time: int
    columns: tuple[str, ...]
    by_site: dict[str, tuple[Reals, str | None]]
    """A site's rows, one for each horizon, and the reason why it is suspect or None."""


class LearningHub:
    def __init__(self, deployment: Deployment, checkpoint: Path, archive: Archive) -> None:
        self._deployment, self._archive = deployment, archive
        self.places = {name: place for place, name in enumerate(sorted(deployment.site))}
        self._curve = load_curve(deployment.power, deployment.power_curve, deployment)
        self._weather = deployment.weather_model and FollowedWeatherModel(
            deployment.weather_model, [*self.places], log.warning, deployment
        )
        warm_up()
        self._file = _checkpoint_file(checkpoint, deployment)
        began = clock.process_time()
        self.hub = self._file.load(self._restored) or self._new_hub(checkpoint)
        self._cost_of_saving, self._unsaved_work = clock.process_time() - began, 0.0
        """In seconds. The first guess is that saving costs as much as loading."""
        self._saved_time, self._saved_at = self.hub.time, clock.monotonic()
        self.issue: Issue | None = None
        self.time: int | None = self.hub.time
        """That of the last step."""
        self._catch_up()

    def step(self, time: int, absent: Container[str]) -> None:
        """Make a step, and put it into the archive. The caller holds a transaction.

        The `absent` sites' forecasts are not kept: nobody saw them, and their backlog is to come.
        """
        _, columns, issued = self._advance(time)
        by_site = {name: each for name, each in issued.items() if name not in absent}
        horizons = self.hub.configs[0].horizons
        self._archive.add_forecasts(time, int(clock.time()), horizons, columns, by_site)

    def save_if_due(self) -> None:
        has_rested = clock.monotonic() - self._saved_at >= self._deployment.checkpoint_seconds
        if has_rested and self._unsaved_work >= _WORTH_SAVING * self._cost_of_saving:
            self.save()

    def save(self) -> None:
        if self.hub.time is None or self.hub.time == self._saved_time:
            return
        began = clock.process_time()
        if self._file.save(_state_of(self.hub)):
            self._saved_time = self.hub.time
            with self._archive.transaction():
                self._archive.note_checkpoint(self.hub.time)
        self._cost_of_saving, self._unsaved_work = clock.process_time() - began, 0.0
        self._saved_at = clock.monotonic()

    def _new_hub(self, checkpoint: Path) -> StarHub:
        if self._archive.value("SELECT count(*) FROM steps") > len(self._archive.unsaved_steps()):
            log.warning(
                "%s: there is none, so the hub learns anew. `windmesh train` can teach it from %s",
                *(checkpoint, self._archive.path),
            )
        return StarHub(_configs_of(self._deployment, False), self._deployment.heartbeat_steps)

    def _restored(self, state: Any) -> StarHub:
        if not isinstance(state, dict) or "hub" not in state:
            raise ValueError("it is not that of a star's hub")
        configs = _configs_of(self._deployment, bool(state.get("gusts")))
        return StarHub.restored(configs, self._deployment.heartbeat_steps, state["hub"])

    def _catch_up(self) -> None:
        for time in self._archive.unsaved_steps():
            if self.time is None or time > self.time:
                self._advance(time)
        # A checkpoint that `train` wrote may end before the archive does.
        if (last := self._archive.last_issued) is not None:
            self.time = last if self.time is None else max(self.time, last)
        with self._archive.transaction():
            self._archive.note_limits(
                (name, quantity, value)
                for name, config in zip(self.places, self.hub.configs, strict=True)
                for quantity, value in config.limits._asdict().items()
                if value is not None
            )

    def _advance(self, time: int) -> Issue:
        step, began = self._deployment.seconds, clock.process_time()
        for name, last, body in self._archive.messages_due(self.time, time):
            if name in self.places:
                uplink = decode(body, last, step)
                if not self.hub.configs[0].gusts and any(r.gust == r.gust for r in uplink.readings):
                    self._take_up_gusts()
                self.hub.receive(self.places[name], uplink)
        outlooks = None
        if self._weather:
            leads = self.hub.configs[0].leads
            [outlooks] = self._weather.outlooks([*self.places], np.array([time]), step, leads)
        self.issue = self._issue(time, self.hub.step(time, outlooks))
        self.time = time
        self._unsaved_work += clock.process_time() - began
        return self.issue

    def _take_up_gusts(self) -> None:
        if not self._deployment.refuses_gusts:
            self.hub = self._restored({"hub": self.hub.snapshot(), "gusts": True})

    def _issue(self, time: int, table: Reals) -> Issue:
        columns = self.hub.configs[0].columns
        by_name = dict(zip(columns, np.moveaxis(table, -1, 0), strict=True))
        if not self._deployment.has_direction:
            by_name["u"] = by_name["v"] = np.full(table.shape[:-1], np.nan)
        if self._curve:
            speeds = (by_name[name] for name in ("speed", "speed_low", "speed_high"))
            by_name |= dict(zip(POWER_COLUMNS, forecast_power(self._curve, *speeds), strict=True))
        table = np.stack([*by_name.values()], axis=-1)
        reasons = [REASONS[code] or None for code in self.hub.present["suspect"]]
        by_site = {name: (table[place], reasons[place]) for name, place in self.places.items()}
        return Issue(time, tuple(by_name), by_site)


def save_trained_hub(
    path: Path, deployment: Deployment, hub: StarHub, state: Path | None
) -> list[str]:
    """Write the checkpoint of a hub whose sites are in order of name. Return notes for the user."""
    checkpoint, notes = hub_checkpoint(path, state), []
    # It keeps the settings that it learnt with, which the live hub carries over to its own.
    configs = renumbered(hub.configs, [site.id for _, site in sorted(deployment.site.items())])
    with hub_locked(checkpoint):
        if checkpoint.exists():
            notes.append(f"Kept the checkpoint that the hub had as {kept_copy(checkpoint)}.")
        _checkpoint_file(checkpoint, deployment).write(_state_of(hub.deployed(configs)))
    return notes


def hub_checkpoint(deployment: Path, state: Path | None) -> Path:
    """No site's file has an @ in its name."""
    return (state or deployment.parent / "state") / "@hub.checkpoint"


@contextmanager
def hub_locked(checkpoint: Path) -> Iterator[None]:
    with ExitStack() as stack:
        try:
            stack.enter_context(locked(checkpoint))
        except RunError:
            raise RunError(f"{checkpoint}: a hub that is running uses it. Stop it first") from None
        yield


def _configs_of(deployment: Deployment, gusts: bool) -> list[NodeConfig]:
    return [config for _, config in sorted(deployment.configs(gusts).items())]


def _checkpoint_file(checkpoint: Path, deployment: Deployment) -> CheckpointFile:
    return CheckpointFile(checkpoint, {"site": "hub", "step": deployment.seconds})


def _state_of(hub: StarHub) -> dict[str, Any]:
    return {"hub": hub.snapshot(), "gusts": hub.configs[0].gusts}
