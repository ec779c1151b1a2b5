"""`node`: one site running by itself, between its sensor, its neighbours and the clock."""

import logging
import math
import threading
import time as clock
from collections import defaultdict, deque
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import Any

from windmesh.network.checkpoint import CheckpointFile, checkpoint_path, locked
from windmesh.network.keys import own_secret, secret_path
from windmesh.network.live.duties import Duties
from windmesh.network.live.feeds import Feed, Line, Position
from windmesh.network.live.intake import Backlog, Complaints, Intake
from windmesh.network.live.links import Mesh, RelayedLinks, Transmitter
from windmesh.network.live.output import ReportSchedule, Rows, forecast_rows, report_of, status_line
from windmesh.network.live.station import Station
from windmesh.network.peers import Peer
from windmesh.node.config import MAX_STEPS_APART
from windmesh.node.node import warm_up
from windmesh.node.sample import MEANINGS
from windmesh.scenarios.deployment import Deployment
from windmesh.scenarios.topology import waiting_time
from windmesh.scenarios.turbine import load_curve

log = logging.getLogger("windmesh")

_LOOK_SECONDS = 0.1  # The time between looks at a followed file, and at the request to stop.
_LONGEST_LAG = 1e12


class LiveNode:
    def __init__(
        self, path: Path, site: str, state: Path | None = None, quiet_backlog: bool = True
    ) -> None:
        self._deployment = deployment = Deployment.read(path)
        self._site, self._config = site, deployment.config_of(site)
        self._secret = None
        if deployment.encryption:
            listed = deployment.site[site].public_key
            self._secret = own_secret(secret_path(path, site), listed, path)
        self._curve = load_curve(deployment.power, deployment.power_curve, deployment)
        self._complaints = Complaints()
        self._intake = Intake(site, deployment, self._complaints)
        self._wait = waiting_time(deployment.wait, deployment.seconds, "wait")
        self._checkpoint_path = checkpoint_path(path, site, state)
        self._checkpoint = CheckpointFile(self._checkpoint_path, self._config.to_plain())
        self._quiet_backlog = quiet_backlog
        self._model = None
        if deployment.weather_model:
            from windmesh.readers.weather import FollowedWeatherModel  # It loads pandas.

            self._model = FollowedWeatherModel(
                deployment.weather_model, [site], log.warning, deployment
            )
        period = deployment.report_steps_of(site)
        self._reports = ReportSchedule(period, deployment.seconds)
        self._reports_gusts = deployment.has_gusts or deployment.format > 2
        self._suspect: str | None = None
        self._lag = 0.0
        """By how many seconds the last sample came after its own time."""
        self._duties = Duties("forecast", "step", "status")
        self._saved_at, self._unsaved = -math.inf, False
        self._in_the_present = False
        self._held: dict[Peer, deque[bytes]] = defaultdict(lambda: deque(maxlen=MAX_STEPS_APART))
        """Messages wait here while the node's time is an old checkpoint's or a backlog's."""

    def run(self, feed: Feed, stop: threading.Event) -> Generator[Rows, None, None]:
        """Yield each step's forecasts, until the feed ends or `stop` is set."""
        deployment = self._deployment
        names = {site.id: name for name, site in deployment.site.items()}
        neighbours = [names[neighbour.site] for neighbour in self._config.neighbours]
        with closing(feed), locked(self._checkpoint_path):
            warm_up()
            links = RelayedLinks if deployment.relayed else Mesh
            self._links = links(deployment, self._site, neighbours, self._secret)
            with closing(self._links):
                self._start(feed)
                try:
                    yield from self._serve(feed, stop)
                except GeneratorExit:
                    self._finish()
                    raise
                self._finish()

    def _start(self, feed: Feed) -> None:
        deployment = self._deployment
        self._station = self._checkpoint.load(self._restored) or Station(
            self._config, deployment.grid.offset
        )
        feed.resume(self._intake.position)
        self._transmitter = Transmitter(self._links.send, deployment)
        self._backlog = Backlog(
            deployment.seconds,
            lambda: self._intake.newest_of(feed.last_unread_lines()),
            self._quiet_backlog,
        )
        log.info("%s is running, and reads %s", self._site, feed.name)
        if self._secret is None:
            log.warning("encryption is off: anyone on the way can listen, and be heard")
        self._duties.schedule("status", deployment.status_seconds)
        self._expect_reading()

    def _serve(self, feed: Feed, stop: threading.Event) -> Iterator[Rows]:
        while True:
            self._listen()
            line = feed.next_line(read=not stop.is_set())
            if line is not None:
                yield from self._take(line)
                self._intake.pass_over_old(feed.waiting, self._station)
            elif feed.ended or stop.is_set():
                break
            else:
                self._backlog.forget()
                yield from self._keep_time()
                until_due = self._duties.seconds_to_next()
                self._links.wait(min(until_due, _LOOK_SECONDS), feed.descriptor)
            self._keep_house()
        if feed.ended and self._station.bins.unfinished_seconds is not None:
            yield from self._step()
        yield from self._forecast()

    def _listen(self) -> None:
        for peer, data in self._links.receive():
            self._held[peer].append(data)
            if self._in_the_present:
                self._pass_on_messages()

    def _pass_on_messages(self) -> None:
        for peer, messages in self._held.items():
            for data in messages:
                if fault := self._station.receive(data, peer.id):
                    text = f"dropped a message from {peer.name}: {fault}"
                    self._complaints.log(f"{peer.name} {fault.reason}", text)
        self._held.clear()

    def _take(self, line: Line) -> Iterator[Rows]:
        reading = self._intake.read(line, self._station)
        if reading is None:
            return
        if self._station.bins.closes(reading.time):
            yield from self._step()
        if reading.gust == reading.gust and self._lacks_gusts():
            yield from self._forecast()
            self._station.take_up_gusts()
            log.info("the lines have gusts, so these are forecast too")
        self._station.bins.add(reading)
        if self._station.bins.unfinished_seconds == 0:
            yield from self._step()
        else:
            self._expect_reading()

    def _lacks_gusts(self) -> bool:
        return not (self._station.node.config.gusts or self._deployment.refuses_gusts)

    def _step(self) -> Iterator[Rows]:
        """Make a step of the waiting readings, or of none."""
        yield from self._forecast()  # The step before can wait no longer for its neighbours.
        broadcast = None
        if (staleness := self._station.bins.unfinished_seconds) is None:
            self._station.skip_step(clock.time() - self._lag)
            self._backlog.stale = False
            self._complaints.log("sensor", "no sample has come; forecasting without one")
            self._duties.schedule("step", self._config.step)
        else:
            broadcast = self._station.take_bin()
            self._intake.note_too_few(self._station.bins)
            self._intake.note_staleness(staleness, self._station.grid)
            if self._backlog.reach(self._station.node.time or 0):
                self._saved_at = -math.inf
            self._lag = clock.time() - (self._station.node.time or 0)
            self._expect_reading()
        self._in_the_present = not self._backlog.stale
        if self._in_the_present:
            self._transmitter.step(broadcast, self._station.measured)
            if broadcast:
                self._reports.note_broadcast(self._lag)
            self._pass_on_messages()
        self._duties.schedule("forecast", self._wait)
        self._unsaved = True

    def _expect_reading(self) -> None:
        unfinished = self._station.bins.unfinished_seconds
        if unfinished is not None:
            self._duties.schedule(
                "step", unfinished + max(self._wait, self._station.grid.tolerance + 0.5)
            )
        elif self._station.node.time is not None:
            self._duties.schedule("step", 1.5 * self._config.step)

    def _keep_time(self) -> Iterator[Rows]:
        if self._duties.is_due("forecast"):
            yield from self._forecast()
        if self._duties.is_due("step"):
            yield from self._step()

    def _forecast(self) -> Iterator[Rows]:
        if not self._duties.is_scheduled("forecast"):
            return
        self._duties.cancel("forecast")
        station, reachable = self._station, sum(peer.reachable for peer in self._links.peers)
        time, config = station.node.time or 0, station.node.config
        if self._model:
            station.node.expect(self._model.outlook(self._site, time, config.step, config.leads))
        station.forecast()
        self._log_suspicion(station.node.suspect)
        if self._in_the_present and self._reports.is_due(time, self._lag, self._suspect):
            report = report_of(station, reachable, self._transmitter.measuring, self._reports_gusts)
            self._transmitter.report(report.encode())
        if not self._backlog.unprinted:
            has_direction = self._intake.reader.has_direction
            if rows := forecast_rows(station, self._site, self._curve, reachable, has_direction):
                yield rows
        self._save_if_due()

    def _log_suspicion(self, suspect: str | None) -> None:
        if suspect != self._suspect:
            if suspect:
                log.warning("the sensor is suspect: %s. Nobody learns from it", MEANINGS[suspect])
            else:
                log.info("the sensor is trusted again")
        self._suspect = suspect

    def _keep_house(self) -> None:
        self._transmitter.keep_time()
        self._save_if_due()
        if self._duties.is_due("status"):
            self._log_status()
            self._complaints.clear()
            self._duties.schedule("status", self._deployment.status_seconds)

    def _save_if_due(self) -> None:
        """A checkpoint waits until its step's forecast is delivered, so that a crash loses none."""
        rested = clock.monotonic() - self._saved_at >= self._deployment.checkpoint_seconds
        if self._unsaved and rested and not self._duties.is_scheduled("forecast"):
            self._save()

    def _save(self) -> None:
        self._saved_at, self._unsaved = clock.monotonic(), False
        intake = self._intake
        parts = {"reader": intake.reader.snapshot(), "position": intake.position, "lag": self._lag}
        self._checkpoint.save(self._station.snapshot() | parts)

    def _restored(self, state: Any) -> Station:
        config = self._config
        match state:
            case {"node": {"config": {"gusts": True}}} if not self._deployment.refuses_gusts:
                config = replace(config, gusts=True)
        station = Station.restored(config, state, self._deployment.grid.offset)
        if not isinstance(state.get("lag"), float) or not abs(state["lag"]) < _LONGEST_LAG:
            raise ValueError("it does not say when its last sample came")
        self._intake.reader.restore(state.get("reader"))
        self._intake.position, self._lag = Position.stored(state.get("position")), state["lag"]
        return station

    def _finish(self) -> None:
        self._pass_on_messages()
        self._save()
        self._log_status()

    def _log_status(self) -> None:
        links, lines = self._links, self._intake.lines
        line = status_line(self._station, self._transmitter, lines, links.remarks, links.peers)
        log.info("status: %s", line)
