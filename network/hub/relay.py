"""What the hub does with the nodes' frames: it passes them down, or only listens to a mesh.

The hub itself puts the sender's id before all that it passes down, so no site can speak as another.
What goes into a bundle, and when that is worth a packet, is the rule of `node.bundling`.
"""

import math
from collections.abc import Callable, Iterable, Mapping

from windmesh.network.hub.board import Board
from windmesh.network.hub.switchboard import Switchboard
from windmesh.network.live.links import Subscription, sockets_of
from windmesh.network.peers import Peer, steps_between
from windmesh.network.sockets import Context, wait_for
from windmesh.node.bundling import Bundler
from windmesh.node.config import NodeConfig
from windmesh.scenarios.deployment import Deployment
from windmesh.scenarios.topology import waiting_time
from windmesh.scenarios.upkeep import (
    HEARTBEAT_STEPS,
    JOINED,
    LEFT,
    MEASURING,
    NO_READINGS,
    addressed,
    pack_bundle,
)

_FIRST_GATHERING, _LEAST_GATHERING = 0.25, 0.05  # seconds
_SPARE_FRAMES = 3
"""For late broadcasts in the first steps, before a site has had any step without a frame."""
_MOST_SILENT_STEPS = 2 * HEARTBEAT_STEPS
_NOTICES = {"heard": MEASURING, "connected": JOINED, "no readings": NO_READINGS}


class StepCounter:
    """Counts the network's steps, and says when the present one ends.

    A step begins with its first broadcast, or by the clock if nobody speaks. It ends when half of
    the nodes' `wait` has passed, which leaves the other half for the bundles to reach them. Each
    site's dates are compared only with its own, so that a wrong clock cannot mislead the hub.
    """

    def __init__(self, step: int, wait: float, clock: Callable[[], float]) -> None:
        self.count = 0
        self.is_open = False
        self._step, self._wait, self._clock = step, wait, clock
        self._begun_at = clock()
        self._gathering = min(wait / 2, _FIRST_GATHERING)
        self._ahead: dict[str, int] = {}
        """By how much each site's numbers of steps exceed the count. The last to speak is last."""

    @property
    def has_heard(self) -> bool:
        return bool(self._ahead)

    def steps_to(self, name: str, number: int) -> int:
        """Return how many steps must begin before a site's broadcast is of the present one."""
        if not self.has_heard:
            passed = 1
        else:
            ahead = self._ahead.get(name, next(reversed(self._ahead.values())))
            passed = min(max(steps_between(self.count + ahead, number), 0), _MOST_SILENT_STEPS)
            if passed > 1 and self.is_open and name not in self._ahead:  # Its clock is ahead.
                passed = 0
            if passed:  # The nodes of a replay wait only until their next sample.
                pace = (self._clock() - self._begun_at) / passed
                self._gathering = min(self._wait / 2, max(pace / 2, _LEAST_GATHERING))
        self._ahead.pop(name, None)
        self._ahead[name] = number - self.count - passed
        return passed

    def begin(self) -> None:
        self.count, self.is_open, self._begun_at = self.count + 1, True, self._clock()

    def begin_in_silence(self) -> None:
        due = self._begun_at + self._step
        self.begin()
        self._begun_at = max(due, self._begun_at - self._step)

    @property
    def seconds_left(self) -> float:
        """Until the present step ends or, if it has, until the next would."""
        start = self._begun_at if self.is_open else self._begun_at + self._step
        return start + self._gathering - self._clock()


class Downlink:
    """What the hub holds for one site, and what it has told that site of its neighbours."""

    def __init__(
        self, config: NodeConfig, deployment: Deployment, neighbours: Iterable[Peer]
    ) -> None:
        self.bundler = Bundler(config, deployment.downlink_budget)
        self.frames = self.silent_steps = 0
        self._site, self._neighbours = config.site, {peer.id: peer for peer in neighbours}
        self._told: dict[int, bytes] = {}

    def forget(self) -> None:
        """The site has connected anew, and knows of no neighbour."""
        self._told.clear()

    def notices(self) -> dict[int, bytes]:
        """The states of its neighbours that the site does not know yet."""
        states = {site: _NOTICES.get(peer.state, LEFT) for site, peer in self._neighbours.items()}
        return {site: now for site, now in states.items() if now != self._told.get(site, LEFT)}

    def bundle(self, broadcasts: Mapping[int, bytes]) -> bytes:
        """Return the one frame with these broadcasts, and with all notices."""
        self._told |= dict.fromkeys(broadcasts, MEASURING)
        notices = self.notices()
        self._told |= notices
        return pack_bundle(self._site, [*broadcasts.items(), *notices.items()])


class Relay:
    def __init__(
        self, context: Context, deployment: Deployment, secret: bytes | None, board: Board
    ) -> None:
        self._deployment, self._board = deployment, board
        self._is_unlimited = deployment.downlink_budget == 1
        self._listeners: dict[str, list[str]] = {name: [] for name in deployment.site}
        self._downlinks: dict[str, Downlink] = {}
        for name, record in board.sites.items():
            for speaker in record.neighbours:
                self._listeners[speaker].append(name)
            neighbours = (board.sites[each].peer for each in record.neighbours)
            self._downlinks[name] = Downlink(board.configs[name], deployment, neighbours)
            record.further["frames_received"] = 0
        board.further["downlink_budget"] = deployment.downlink_budget
        wait = waiting_time(deployment.wait, deployment.seconds, "wait")
        self._steps = StepCounter(deployment.seconds, wait, board.clock)
        self._switchboard = Switchboard(context, deployment, secret)

    def wait(self, seconds: float) -> None:
        wait_for(self._switchboard.sockets, min(seconds, self._steps.seconds_left))

    def attend(self) -> None:
        with self._board.lock:
            for name, frame in self._switchboard.receive():
                self._take(name, frame)
            if self._steps.seconds_left <= 0:
                if not self._steps.is_open:
                    self._steps.begin_in_silence()
                self._end_step()
            self._board.strangers = self._switchboard.strangers

    def close(self) -> None:
        self._switchboard.close()

    def _take(self, name: str, frame: bytes) -> None:
        record = self._board.sites[name]
        if frame == JOINED:
            record.peer.disconnect()
            record.peer.connect()
            self._greet(name)
        elif frame == LEFT:
            record.peer.disconnect("overdue" if record.peer.state == "overdue" else "unreachable")
        elif not record.take(frame):
            return
        if frame in (JOINED, LEFT, MEASURING, NO_READINGS):
            self._pass_down_notice(name, frame)
        else:
            self._pass_down_broadcast(name, frame, record.number or 0)

    def _greet(self, name: str) -> None:
        downlink = self._downlinks[name]
        downlink.forget()
        if self._switchboard.takes_bundles(name):
            self._send(name, [downlink.bundle({})])
        else:
            self._send(name, [addressed(site, JOINED) for site in downlink.notices()])

    def _pass_down_notice(self, speaker: str, notice: bytes) -> None:
        """Under a budget, notices wait for a bundle. So does a heartbeat that changes nothing."""
        site = self._deployment.site[speaker].id
        for listener in self._listeners[speaker]:
            downlink = self._downlinks[listener]
            if not self._switchboard.takes_bundles(listener):
                self._send(listener, [addressed(site, notice)])
            elif self._is_unlimited and site in downlink.notices():
                self._send(listener, [downlink.bundle({})])

    def _pass_down_broadcast(self, speaker: str, frame: bytes, number: int) -> None:
        for _ in range(self._steps.steps_to(speaker, number)):
            if self._steps.is_open:
                self._end_step()
            self._steps.begin()
        site, steps = self._deployment.site[speaker].id, self._steps
        # What misses its step's bundle counts as news of the next step.
        time = (steps.count if steps.is_open else steps.count + 1) * self._deployment.seconds
        self._downlinks[speaker].bundler.take(site, frame, time)
        for listener in self._listeners[speaker]:
            if self._may_skip_the_bundle(listener):
                self._send_broadcasts(listener, {site: frame})
            else:
                self._downlinks[listener].bundler.take(site, frame, time)

    def _may_skip_the_bundle(self, listener: str) -> bool:
        """Without a budget, an older node gains nothing by waiting, and a late broadcast loses."""
        has_frames_left = self._downlinks[listener].frames < self._steps.count + _SPARE_FRAMES
        is_late = not self._steps.is_open and has_frames_left
        return self._is_unlimited and (is_late or not self._switchboard.takes_bundles(listener))

    def _end_step(self) -> None:
        deployment, self._steps.is_open = self._deployment, False
        # A site that hears nothing for as long as a heartbeat takes would think the hub lost.
        longest_silence: float = deployment.heartbeat_steps
        if deployment.downlink_budget * longest_silence < 1:
            longest_silence = math.inf
        time = self._steps.count * deployment.seconds
        for name, downlink in self._downlinks.items():
            downlink.silent_steps += 1
            # The wait for the first broadcast earns no budget, and does not steer the rule.
            broadcasts = dict(downlink.bundler.release(time) if self._steps.has_heard else ())
            record = self._board.sites[name]
            if record.peer.state == "overdue":
                self._switchboard.hang_up(name)
            elif broadcasts or (record.neighbours and downlink.silent_steps >= longest_silence):
                self._send_broadcasts(name, broadcasts)

    def _send_broadcasts(self, name: str, broadcasts: Mapping[int, bytes]) -> None:
        downlink = self._downlinks[name]
        downlink.frames += 1
        if self._switchboard.takes_bundles(name):
            self._send(name, [downlink.bundle(broadcasts)])
        else:
            self._send(name, [addressed(*each) for each in broadcasts.items()])

    def _send(self, name: str, frames: list[bytes]) -> None:
        for frame in frames:
            if self._switchboard.send(name, frame):
                self._downlinks[name].silent_steps = 0
                self._board.sites[name].further["frames_received"] += 1


class Listener:
    """The hub of a mesh subscribes to every site, as one more neighbour would."""

    def __init__(
        self, context: Context, deployment: Deployment, secret: bytes | None, board: Board
    ) -> None:
        self._board = board
        self._subscriptions = [
            Subscription(context, deployment, record.peer, secret)
            for record in board.sites.values()
        ]

    def wait(self, seconds: float) -> None:
        wait_for(sockets_of(self._subscriptions), seconds)

    def attend(self) -> None:
        with self._board.lock:
            for each in self._subscriptions:
                for frame in each.receive():
                    self._board.sites[each.peer.name].take(frame)

    def close(self) -> None:
        for each in self._subscriptions:
            each.connection.close()
