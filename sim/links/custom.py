"""A link that the user describes. A message is sent once however many hear it, with no answer."""

import numpy as np

from windmesh.scenarios.plan import Outcome, lengths_of
from windmesh.sim.links.link import Ends, Link, Traffic, broadcasts_on_air, deliveries_to
from windmesh.sim.radio.lora import FRAME_BYTES
from windmesh.wind.conventions import Integers, Reals

_PING_BYTES = 8


class CustomLink(Link):
    phrase = "On your link"

    @property
    def _overhead(self) -> int:
        return FRAME_BYTES if self.cost.overhead_bytes is None else self.cost.overhead_bytes

    def between_sites(self, outcome: Outcome) -> Traffic:
        traffic, lengths = Traffic(self.days, self.listens), lengths_of(self.plan, outcome)
        self._add_messages(traffic, (self.sites, None), lengths, self._share_on_air(outcome))
        arrived = self._share_arrived(outcome)
        traffic.received += self.heard(traffic.sent) * arrived
        traffic.received_bytes += self.heard(traffic.sent_bytes) * arrived
        self._add_pings(traffic, (self.sender, self.listener), len(self.sender))
        return traffic

    def with_server(self, up: Integers, down: Integers) -> Traffic:
        traffic = Traffic(self.days, down.sum(axis=0) > 0)
        self._add_messages(traffic, (self.sites, None), up)
        self._add_messages(traffic, (None, self.sites), down)
        self._add_pings(traffic, (self.sites, None), len(self.sites))
        return traffic

    def _share_on_air(self, outcome: Outcome) -> Reals:
        made = [each.broadcasts for each in outcome.counts]
        return np.asarray(broadcasts_on_air(outcome) / np.maximum(made, 1))

    def _share_arrived(self, outcome: Outcome) -> Reals:
        """By listener. No driver records whose messages were lost, so all senders lose alike."""
        offered = self.heard(broadcasts_on_air(outcome))
        return np.asarray(deliveries_to(outcome) / np.maximum(offered, 1))

    def _add_messages(
        self, traffic: Traffic, ends: Ends, lengths: Integers, share: Reals | float = 1.0
    ) -> None:
        messages = self.by_day(lengths > 0) * share
        sizes = self.by_day(lengths) * share + messages * self._overhead
        traffic.exchange("messages", ends, messages, sizes, np.zeros_like(sizes))

    def _add_pings(self, traffic: Traffic, ends: Ends, connections: int) -> None:
        """Each ping is answered."""
        if self.cost.heartbeat:
            pings = self.evenly(np.full(connections, self.seconds // self.cost.heartbeat))
            sizes = pings * (_PING_BYTES + self._overhead)
            for each_way in (ends, ends[::-1]):
                traffic.exchange("keepalives", each_way, pings, sizes, np.zeros_like(sizes))
