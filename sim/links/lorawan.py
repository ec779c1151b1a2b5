"""A star whose sites are LoRaWAN devices of class A, which send unconfirmed uplinks."""

from functools import cached_property

from windmesh.sim.links.lora import LoraLink
from windmesh.sim.radio.lora import Radio


class LorawanLink(LoraLink):
    phrase = "Over LoRaWAN"
    shares_channel = False

    @cached_property
    def radio(self) -> Radio:
        return Radio.of(self.plan.scenario, self.plan.record.step, is_lorawan=True)

    @property
    def _unanswered_joules(self) -> float:
        """After each uplink a device has to open two windows for an answer."""
        radio = self.radio
        return radio.answer_windows_seconds * radio.watts.receive + 2 * radio.waking_joules
