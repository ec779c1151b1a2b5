"""A hub behind mobile modems that sleep between messages, and so hear only after they have sent.

The energies are those of an nRF9160 on NB-IoT, as the project zephyr-coaps-client measured them.
"""

from typing import ClassVar

import numpy as np

from windmesh.sim.links.hub import HubLink
from windmesh.sim.links.link import Traffic
from windmesh.wind.conventions import Reals

_UPLINK_JOULES = (0.27 + 0.36) / 2
_WITH_REPLY_JOULES = 0.50
_ASLEEP_WATTS = 2.7e-6 * 3.7


class CellularLink(HubLink):
    phrase = "On mobile modems that sleep"
    energy_basis = "nRF9160 modem"
    own_prices: ClassVar = {
        "send_joules": _UPLINK_JOULES,
        "send_byte_joules": 0.0,
        "receive_joules": _WITH_REPLY_JOULES - _UPLINK_JOULES,
        "receive_byte_joules": 0.0,
        "idle_watts": _ASLEEP_WATTS,
    }

    @property
    def _most_silent_steps(self) -> int:
        """The hub cannot call a modem that sleeps."""
        return 0

    def joules(self, traffic: Traffic) -> dict[str, Reals]:
        """A modem draws its sleeping current at a site that only sends, too."""
        asleep = np.where(traffic.sent.any(axis=0), self.seconds * self.prices.idle_watts, 0)
        return super().joules(traffic) | {"idle": asleep}
