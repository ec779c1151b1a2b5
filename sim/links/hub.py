"""Each site has one TCP connection, to a hub that passes its neighbours' broadcasts down."""

import numpy as np

from windmesh.scenarios.plan import Outcome, lengths_of
from windmesh.scenarios.upkeep import BUNDLE_BYTES
from windmesh.sim.links.link import Traffic
from windmesh.sim.links.tcp import TcpLink, after_silence


class HubLink(TcpLink):
    phrase = "Through a hub"

    def between_sites(self, outcome: Outcome) -> Traffic:
        """A broadcast goes up once, and comes down in bundles. Upkeep ends at the hub."""
        if outcome.frames is None:
            raise ValueError("this run had no hub")
        traffic, lengths = Traffic(self.days, self.listens), lengths_of(self.plan, outcome)
        up = {
            "messages": lengths,
            "heartbeats": self._heartbeats(lengths),
            "reports": self._reports(),
        }
        empty_bundles = after_silence(outcome.frames, self._most_silent_steps, BUNDLE_BYTES)
        down = {"messages": outcome.frames, "heartbeats": empty_bundles}
        self._add_uplinks(traffic, np.flatnonzero(self.linked), up, down)
        return traffic

    @property
    def _most_silent_steps(self) -> int:
        """After so many the hub shows a site that it lives, if its budget allows that; else 0."""
        period = self.cost.heartbeat_steps
        return period if self.plan.scenario.downlink_budget * period >= 1 else 0
