"""Sites that hear each other on one LoRa channel. Energy is time in each state of the radio."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from windmesh.scenarios.link_settings import PRICES_OF_PART
from windmesh.scenarios.plan import Outcome, lengths_of
from windmesh.sim.links.custom import CustomLink
from windmesh.sim.links.link import Ends, Traffic, cost_keys
from windmesh.sim.radio.channel import CAUSES, Channel, Paths
from windmesh.sim.radio.lora import Radio
from windmesh.wind.conventions import Integers, Reals
from windmesh.wind.errors import option
from windmesh.wind.geography import to_map


class LoraLink(CustomLink):
    """A star or a server on this link has a gateway amid the sites, on the same frequency."""

    phrase = "Over LoRa"
    energy_basis = "radio"
    shares_channel = True
    star_option = option("link", "lorawan")

    @cached_property
    def radio(self) -> Radio:
        return Radio.of(self.plan.scenario, self.plan.record.step)

    @cached_property
    def _paths(self) -> Paths:
        coordinates = self.plan.record.coordinates
        places = None if coordinates is None else to_map(coordinates)
        if not self.is_star:
            return Paths(self.sender, self.listener, places)
        gateway = np.full(len(self.sites), len(self.sites))
        return Paths(
            self.sites, gateway, None if places is None else np.append(places, places.mean())
        )

    @property
    def most_payload(self) -> int:
        return self.radio.most_payload

    def open_channel(self) -> Channel | None:
        return Channel(self.plan, self.radio, self._paths)

    def traffic(self, outcome: Outcome) -> Traffic:
        if not self.is_star:
            return self.between_sites(outcome)
        up, sending = lengths_of(self.plan, outcome), _seconds(outcome, "airtime_us")
        traffic = Traffic(self.days, stands_by=np.zeros_like(self.listens))
        self._add_messages(traffic, (self.sites, None), up, self._share_on_air(outcome))
        self._add_gateway_joules(traffic, sending, np.zeros_like(sending))
        return traffic

    def between_sites(self, outcome: Outcome) -> Traffic:
        traffic, radio = super().between_sites(outcome), self.radio
        watts, sending = radio.watts, _seconds(outcome, "airtime_us")
        if radio.senses:
            clock_messages = self.evenly(np.array(outcome.extras["clock_messages"], float))
            sizes = clock_messages * radio.frame_bytes
            traffic.exchange("heartbeats", (self.sites, None), clock_messages, sizes, 0 * sizes)
            receiving, sensings = _seconds(outcome, "hearing_us"), outcome.extras["sensings"]
            listening = np.array(sensings) * radio.sensing_seconds
            waking = np.array(sensings) * radio.waking_joules
            waking_to_send = traffic.sent.sum(axis=0) * radio.waking_joules
        else:
            receiving = self.heard(sending) * self._share_arrived(outcome)
            windows = len(self.plan.record) * radio.window
            open_seconds = self.seconds if radio.lora.listen == "always" else windows
            listening = np.where(self.listens, np.maximum(open_seconds - sending - receiving, 0), 0)
            waking = waking_to_send = np.zeros(len(sending))
        asleep = np.maximum(self.seconds - sending - receiving - listening, 0)
        traffic.joules = {
            "send": sending * watts.send + waking_to_send,
            "receive": receiving * watts.receive,
            "idle": listening * watts.receive
            + waking
            + np.where(self.linked, asleep * watts.sleep, 0),
        }
        return traffic

    def with_server(self, up: Integers, down: Integers) -> Traffic:
        traffic = super().with_server(up, down)
        self._add_gateway_joules(traffic, self._airtime(up), self._airtime(down))
        return traffic

    def _add_gateway_joules(self, traffic: Traffic, sending: Reals, receiving: Reals) -> None:
        radio, watts = self.radio, self.radio.watts
        sent, received = traffic.sent.sum(axis=0), traffic.received.sum(axis=0)
        asleep = np.maximum(self.seconds - sending - receiving, 0)
        traffic.joules = {
            "send": sending * watts.send + sent * radio.waking_joules,
            "receive": receiving * watts.receive + received * radio.waking_joules,
            "idle": asleep * watts.sleep + np.maximum(sent - received, 0) * self._unanswered_joules,
        }

    @property
    def _unanswered_joules(self) -> float:
        """What it takes to listen in vain after an uplink. Here a site need not."""
        return 0.0

    def _airtime(self, lengths: Integers) -> Reals:
        """By site. A server's messages are never refused: long ones go in several frames."""
        seconds = np.zeros(len(self.sites))
        for size in np.unique(lengths[lengths > 0]).tolist():
            seconds += np.count_nonzero(lengths == size, axis=0) * self.radio.split_airtime(size)
        return seconds

    def _add_pings(self, traffic: Traffic, ends: Ends, connections: int) -> None:
        """A radio has no connections to keep alive."""

    def missed_percent(self, outcome: Outcome) -> dict[str, float]:
        audience = np.bincount(self._paths.sender, minlength=len(self.sites))
        due = int(np.dot(audience, [each.broadcasts for each in outcome.counts]))
        missed = {cause: sum(outcome.extras[cause]) for cause in CAUSES if cause in outcome.extras}
        missed["withheld"] = int(np.dot(audience, outcome.extras["withheld"]))
        if self.is_star:
            del missed["deaf"]  # A gateway only listens.
        return {cause: 100 * count / max(due, 1) for cause, count in missed.items()}

    def facts(self) -> dict[str, Any]:
        return super().facts() | {"prices": self.energy_basis, "window_seconds": self.radio.window}

    def cheaper_design(self) -> str:
        if self.is_star or self.radio.senses:
            return super().cheaper_design()
        sense = option("lora.listen", "sense")
        return "A mesh that senses the channel spares most of the listening: " + sense + "."

    def _price_notes(self) -> Iterator[str]:
        if used := [key for part in self.parts_priced_by_user for key in PRICES_OF_PART[part]]:
            yield f"The prices {cost_keys(used)} take the place of the radio's currents."
            yield from self._still_assumed(used)

    def _radio_notes(self) -> Iterator[str]:
        radio, lora = self.radio, self.radio.lora
        if self.cost.heartbeat:
            yield "cost.heartbeat is not used, since a radio has no connections to keep alive."
        if radio.chip.dbm > radio.region.most_dbm:
            yield (
                f"The {lora.radio} is taken to send at +{radio.chip.dbm} dBm, which is more than "
                f"{lora.region} mostly allows."
            )
        if radio.must_hop and radio.frequencies == 1:
            yield (
                f"In {lora.region} a radio may stay on one frequency only at 500 kHz; at "
                f"{lora.bandwidth_khz} it has to hop. One frequency is modelled, so consider "
                + option("lora.bandwidth_khz", 500)
                + "."
            )
        yield from self._range_notes()

    def _range_notes(self) -> Iterator[str]:
        radio, paths, names = self.radio, self._paths, (*self.plan.record.sites, "the gateway")
        if not len(paths.sender):
            return
        if paths.places is None:
            yield f"Without coordinates, range is not checked. It is about {radio.range_km:.1f} km."
            return
        kilometres = paths.kilometres
        longest, beyond = int(kilometres.argmax()), int((kilometres > radio.range_km).sum())
        if not beyond:
            return
        factor, farthest = radio.factor_for(kilometres[longest])
        remedy = (
            option("lora.spreading_factor", factor) + f" would reach {farthest:.1f} km."
            if farthest >= kilometres[longest]
            else f"No spreading factor would reach: the best, SF{factor}, has a range of "
            f"{farthest:.1f} km."
        )
        effect = (
            "Weak links lose messages in this run."
            if radio.lora.fading
            else "This run lets them deliver all the same; with "
            + option("lora.fading", "true")
            + " they lose messages."
        )
        yield (
            f"Warning: at SF{radio.lora.spreading_factor} the range is about {radio.range_km:.1f} "
            f"km, and {beyond} of the {len(kilometres)} links are longer. The longest, from "
            f"{names[paths.sender[longest]]} to {names[paths.listener[longest]]}, is "
            f"{kilometres[longest]:,.1f} km. " + remedy + " " + effect
        )


def _seconds(outcome: Outcome, key: str) -> Reals:
    return np.asarray(np.array(outcome.extras[key]) / 1e6)
