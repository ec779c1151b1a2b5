"""Each site has one TCP connection, to a hub that passes its neighbours' broadcasts down."""

import numpy as np

from windmesh.scenarios.plan import Outcome, lengths_of
from windmesh.sim.links.link import Traffic
from windmesh.sim.links.tcp import TcpLink


class HubLink(TcpLink):
    phrase = "Through a hub"

    def between_sites(self, outcome: Outcome) -> Traffic:
        """A broadcast goes up once, and comes down in bundles. Upkeep ends at the hub."""
        traffic, lengths = Traffic(self.days, self.listens), lengths_of(self.plan, outcome)
        up = {
            "messages": lengths,
            "heartbeats": self._heartbeats(lengths),
            "reports": self._reports(),
        }
        if outcome.frames is None:
            raise ValueError("this run had no hub")
        self._add_uplinks(traffic, np.flatnonzero(self.linked), up, outcome.frames)
        return traffic
