"""What all links have in common: the traffic that they count, and the prices of its energy."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, ClassVar, TypeAlias

import numpy as np

from windmesh.scenarios.link_settings import LINK_PRICES, PRICES_OF_PART, Costs, Lora, hub_rule
from windmesh.scenarios.plan import Outcome, Plan, lengths_of
from windmesh.sim.faults import Losses
from windmesh.sim.radio.channel import Channel
from windmesh.wind.conventions import DAY, Flags, Integers, Reals
from windmesh.wind.errors import option

KINDS = ("messages", "heartbeats", "keepalives", "reports", "connecting")
"""The kinds of traffic. All but the first are upkeep."""

Ends: TypeAlias = tuple[Integers | None, Integers | None]
"""The sending and the receiving site of some connections. None is the hub, or the server."""


class Traffic:
    """What each site sent and received, with upkeep. The four arrays are [day, site]."""

    def __init__(self, days: int, stands_by: Flags) -> None:
        shape = (4, days, len(stands_by))
        self.sent, self.sent_bytes, self.received, self.received_bytes = np.zeros(shape)
        self.stands_by = stands_by
        """[site]: whether it pays for the time between messages."""
        self.bytes_by_kind = dict.fromkeys(KINDS, 0.0)
        """Of the whole network. Each packet counts once, and the hub's count too."""
        self.joules: dict[str, Reals] = {}
        """By part and site, from a link that works out its energy and does not price it."""

    def exchange(
        self, kind: str, ends: Ends, packets: Reals, out_bytes: Reals, back_bytes: Reals
    ) -> None:
        """Add packets, and the bytes that go with them and come back, all [day, connection]."""
        sender, receiver = ends
        if sender is not None:
            np.add.at(self.sent.T, sender, packets.T)
            np.add.at(self.sent_bytes.T, sender, out_bytes.T)
            np.add.at(self.received_bytes.T, sender, back_bytes.T)
        if receiver is not None:
            np.add.at(self.received.T, receiver, packets.T)
            np.add.at(self.received_bytes.T, receiver, out_bytes.T)
            np.add.at(self.sent_bytes.T, receiver, back_bytes.T)
        self.bytes_by_kind[kind] += float(out_bytes.sum() + back_bytes.sum())


class Link(ABC):
    """One kind of link, with the settings of one plan.

    Its two abstract methods count the two shapes that traffic has. The rest have defaults.
    """

    phrase: ClassVar[str]
    """The words that open a sentence about it."""
    energy_basis: ClassVar[str | None] = None
    """What its energy rests on, if it has figures of its own in place of assumed prices."""
    own_prices: ClassVar[Mapping[str, float]] = {}
    """Its own defaults for keys of `Costs`."""
    shares_channel: ClassVar[bool] = False
    """Whether the sites hear each other on one radio channel."""
    star_option: ClassVar = option("forecast_at", "hub")
    """The setting that turns a network on this link into a star."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.cost = plan, plan.scenario.cost
        self.sites = np.arange(len(plan.configs))
        pairs = [(each.site, config.site) for config in plan.configs for each in config.neighbours]
        self.sender, self.listener = np.array(pairs, np.int64).reshape(-1, 2).T.copy()
        self.listens = np.isin(self.sites, self.listener)
        self.linked = self.listens | np.isin(self.sites, self.sender)
        self.seconds = len(plan.record) * plan.record.step
        self.is_star = plan.scenario.is_star
        self._day = np.arange(len(plan.record)) * plan.record.step // DAY
        self.days = max(-(-self.seconds // DAY), 1)

    @abstractmethod
    def between_sites(self, outcome: Outcome) -> Traffic:
        """Count a run whose broadcasts go to the senders' neighbours."""

    @abstractmethod
    def with_server(self, up: Integers, down: Integers) -> Traffic:
        """Count messages to and from one place. Each is [step, site] in bytes, and 0 for none."""

    def traffic(self, outcome: Outcome) -> Traffic:
        if not self.is_star:
            return self.between_sites(outcome)
        up = lengths_of(self.plan, outcome)
        return self.with_server(up, np.zeros_like(up))

    @property
    def most_payload(self) -> int | None:
        """The bytes of the longest message that it carries, if there is a limit."""
        return None

    def open_channel(self) -> Channel | None:
        """Return what decides which broadcasts get through, if they can disturb each other."""
        return None

    def lose_uplinks(self, lengths: Integers) -> tuple[Flags, dict[str, list[int]]]:
        """Return which of a star's messages, [step, site], are lost, and what each site counted."""
        losses = Losses(self.plan, np.full(len(self.sites), self.plan.scenario.loss))
        lost = losses.draw(len(lengths)) & (lengths > 0)
        if not (channel := self.open_channel()):
            return lost, {"lost": lost.sum(axis=0).tolist()}
        for row, each in enumerate(lengths):
            lost[row] |= channel.carry(row, each)
        return lost, {"lost": lost.sum(axis=0).tolist(), **channel.extras()}

    def missed_percent(self, outcome: Outcome) -> dict[str, float]:
        """By cause, the share of the deliveries that its channel lost."""
        return {}

    def joules(self, traffic: Traffic) -> dict[str, Reals]:
        """By site, the energy to send, to receive and to stand by.

        A price that the user gave comes before the link's own figure for that part.
        """
        price = self.prices
        priced = {
            "send": traffic.sent.sum(axis=0) * price.send_joules
            + traffic.sent_bytes.sum(axis=0) * price.send_byte_joules,
            "receive": traffic.received.sum(axis=0) * price.receive_joules
            + traffic.received_bytes.sum(axis=0) * price.receive_byte_joules,
            "idle": np.where(traffic.stands_by, self.seconds * price.idle_watts, 0),
        }
        given = self.parts_priced_by_user
        return priced | {part: each for part, each in traffic.joules.items() if part not in given}

    @property
    def prices(self) -> Costs:
        given = self.cost.model_fields_set
        own = {key: value for key, value in self.own_prices.items() if key not in given}
        return self.cost.model_copy(update=own)

    @property
    def parts_priced_by_user(self) -> list[str]:
        given = self.cost.model_fields_set
        return [part for part, keys in PRICES_OF_PART.items() if given.intersection(keys)]

    def facts(self) -> dict[str, Any]:
        """What a summary says of the link, and of what its energy rests on."""
        prices = "given" if self.parts_priced_by_user else self.energy_basis or "assumed"
        return {"name": self.plan.scenario.link, "prices": prices}

    def cheaper_design(self) -> str:
        """Name what would cost less than the server that sends its forecasts back."""
        return "Sending less would cost less than the server: lower " + option("budget") + "."

    def star_design(self) -> str:
        """The same for the server whose samples only go up, as the end of a sentence."""
        return "if forecasts are wanted at one place, a star beats that: " + self.star_option + "."

    def notes(self) -> Iterator[str]:
        """What whoever chose these settings should know."""
        scenario = self.plan.scenario
        yield from self._price_notes()
        if scenario.downlink_budget < 1 and (self.is_star or hub_rule(scenario) is None):
            yield "downlink_budget is not used, since no hub passes broadcasts down to the sites."
        yield from self._radio_notes()

    def _price_notes(self) -> Iterator[str]:
        if self.parts_priced_by_user:
            yield from self._still_assumed(key for key in LINK_PRICES if key not in self.own_prices)

    def _still_assumed(self, used: Iterable[str]) -> Iterator[str]:
        if assumed := [key for key in used if key not in self.cost.model_fields_set]:
            yield f"Energy still rests on the assumed {cost_keys(assumed)}."

    def _radio_notes(self) -> Iterator[str]:
        if self.plan.scenario.lora != Lora():
            yield f"The keys of [lora] are not used, since the link is {self.plan.scenario.link}."

    def by_day(self, amounts: Integers | Flags | Reals) -> Reals:
        """Sum [step, site] to [day, site]."""
        days, firsts = np.unique(self._day, return_index=True)
        summed = np.zeros((self.days, amounts.shape[1]))
        summed[days] = np.add.reduceat(amounts, firsts, dtype=float)
        return summed

    def evenly(self, totals: Reals) -> Reals:
        """Share out what each site did in the whole run over its days."""
        steps = np.bincount(self._day, minlength=self.days)
        return np.outer(steps / max(steps.sum(), 1), totals)

    def heard(self, amounts: Reals) -> Reals:
        """Turn amounts by sender, on the last axis, into their sums over each site's neighbours."""
        summed = np.zeros(amounts.shape)
        np.add.at(summed.T, self.listener, amounts.T[self.sender])
        return summed


def cost_keys(keys: Iterable[str]) -> str:
    return ", ".join(f"cost.{key}" for key in keys)


def broadcasts_on_air(outcome: Outcome) -> Reals:
    """Return each site's broadcasts, without those that a duty cycle kept it from sending."""
    made = np.array([each.broadcasts for each in outcome.counts], float)
    return np.asarray(made - np.array(outcome.extras.get("withheld", 0)))


def deliveries_to(outcome: Outcome) -> Reals:
    """Return the broadcasts that reached each site, even if they came too late to be used."""
    used = np.array([each.received for each in outcome.counts], float)
    return np.asarray(used + np.array(outcome.extras.get("dropped", 0)))
