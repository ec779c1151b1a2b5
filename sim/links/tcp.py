"""A mesh of TCP connections, as live nodes use them, counted at the IP layer.

Every size is that of a header or a handshake of IPv4, TCP or ZeroMQ. A benchmark sets the sums
beside the kernel's own count. A message that is lost on its way has been paid for.
"""

import numpy as np

from windmesh.scenarios.link_settings import hub_rule
from windmesh.scenarios.plan import Outcome, lengths_of
from windmesh.scenarios.upkeep import HEARTBEAT_BYTES, REPORT_BYTES, REPORT_ROW_BYTES
from windmesh.sim.links.link import Ends, Link, Traffic
from windmesh.wind.conventions import Flags, Integers
from windmesh.wind.errors import option

_HEADER_BYTES = 52  # IPv4 and TCP, with timestamps. An acknowledgement is no more than this.
_FRAMING_BYTES = 2
_BOX_BYTES = 33  # CURVE's name, nonce and signature
_OPENING_BYTES = {True: (1050, 850), False: (550, 450)}
"""With and without encryption: what the end that dials, and the other, send to connect."""
_USUAL_DOWNLINK_BUDGET = 0.3
_ROUNDING = 1e-9


class TcpLink(Link):
    phrase = "Over TCP"

    def between_sites(self, outcome: Outcome) -> Traffic:
        """Each listener dials each of its neighbours, which sends it a copy of every broadcast."""
        traffic, lengths = Traffic(self.days, self.listens), lengths_of(self.plan, outcome)
        beats, ends = self._heartbeats(lengths), (self.sender, self.listener)
        self._add_frames(traffic, "messages", ends, lengths, self.sender)
        self._add_frames(traffic, "heartbeats", ends, beats, self.sender)
        self._add_frames(traffic, "reports", (self.sites, None), self._reports(), self.sites)
        self._add_connections(traffic, ends[::-1], lengths + beats > 0, self.sender)
        return traffic

    def with_server(self, up: Integers, down: Integers) -> Traffic:
        traffic = Traffic(self.days, down.sum(axis=0) > 0)
        self._add_uplinks(traffic, self.sites, {"messages": up}, {"messages": down})
        return traffic

    def cheaper_design(self) -> str:
        rule = hub_rule(self.plan.scenario)
        if self.is_star or (rule and rule[0] <= _USUAL_DOWNLINK_BUDGET):
            return super().cheaper_design()
        hub = "" if rule else option("link", "hub") + " "
        budget = option("downlink_budget", _USUAL_DOWNLINK_BUDGET)
        return "A hub that bundles would move fewer bytes than the server: " + hub + budget + "."

    def _add_uplinks(
        self, traffic: Traffic, sites: Integers, up: dict[str, Integers], down: dict[str, Integers]
    ) -> None:
        """Give each of these sites one connection, with frames by kind in both directions."""
        for ends, frames in (((sites, None), up), ((None, sites), down)):
            for kind, lengths in frames.items():
                self._add_frames(traffic, kind, ends, lengths, sites)
        busy = np.any([*up.values(), *down.values()], axis=0)
        self._add_connections(traffic, (sites, None), busy, sites)

    def _add_frames(
        self, traffic: Traffic, kind: str, ends: Ends, lengths: Integers, columns: Integers
    ) -> None:
        """`columns` says, for each connection, which column of `lengths` holds its frames."""
        out, back = _HEADER_BYTES + _FRAMING_BYTES, _HEADER_BYTES
        if self.cost.overhead_bytes is not None:
            out, back = self.cost.overhead_bytes, 0
        elif self.cost.encryption:
            out += _BOX_BYTES
        frames, sizes = (self.by_day(each)[:, columns] for each in (lengths > 0, lengths))
        traffic.exchange(kind, ends, frames, sizes + frames * out, frames * back)

    def _add_connections(
        self, traffic: Traffic, dialling: Ends, busy: Flags, columns: Integers
    ) -> None:
        """Open each connection once, and probe it whenever it has been idle for long enough."""
        once = np.zeros((self.days, len(columns)))
        once[0] = 1
        out, back = _OPENING_BYTES[self.cost.encryption]
        traffic.exchange("connecting", dialling, once, once * out, once * back)
        if self.cost.heartbeat:
            per_step = self.plan.record.step / self.cost.heartbeat
            idle = _steps_since(busy, start=0)
            before, after = (np.floor(each * per_step + _ROUNDING) for each in (idle, idle + 1))
            probes = self.by_day(after - before)[:, columns]
            size = _HEADER_BYTES if self.cost.overhead_bytes is None else self.cost.overhead_bytes
            traffic.exchange("keepalives", dialling, probes, probes * size, probes * size)

    def _heartbeats(self, lengths: Integers) -> Integers:
        return after_silence(lengths, self.cost.heartbeat_steps, HEARTBEAT_BYTES)

    def _reports(self) -> Integers:
        """[step, site], in bytes."""
        reports = np.zeros(self.plan.record.wind.shape, np.int64)
        if period := self.cost.report_steps:
            reports[::period] = REPORT_BYTES + REPORT_ROW_BYTES * len(self.plan.scenario.horizons)
        return reports


def after_silence(lengths: Integers, period: int, size: int) -> Integers:
    """[step, site]: a frame of `size` bytes after each `period` of silence, unless that is 0."""
    silent = _steps_since(lengths > 0, start=-1)
    return np.where((silent > 0) & (silent % period == 0), size, 0) if period else 0 * lengths


def _steps_since(happened: Flags, start: int) -> Integers:
    """[step, site]: 0 where it happened. Before the first time, the count runs from `start`."""
    steps = np.arange(len(happened))[:, None]
    return np.asarray(steps - np.maximum.accumulate(np.where(happened, steps, start)))
