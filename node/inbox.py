"""Which broadcasts a node takes, and when. It holds back those that came before their step."""

from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from windmesh.node.config import MAX_STEPS_APART, NodeConfig
from windmesh.node.jit.compiler import Array
from windmesh.node.message import (
    SHORT_SITES,
    Message,
    MessageError,
    age_of,
    decode,
    encode,
    new_payload,
    payload_of,
)


@lru_cache(maxsize=256)
def _opened(data: bytes) -> tuple[Message, Array]:
    """In a simulation many listeners get the same bytes, which are then decoded only once."""
    message = decode(data)
    return message, payload_of(message)


class Inbox:
    def __init__(self, config: NodeConfig) -> None:
        self._step, self._version = config.step, config.wire
        self._neighbours = {
            site if config.wire == 1 else site % SHORT_SITES: (
                site,
                index,
                new_payload(config.lags_on_wire(lags)).nbytes,
            )
            for index, (site, lags, *_) in enumerate(config.neighbours)
        }
        self.last_heard: dict[int, int] = {}
        """The time of the newest broadcast that was taken from each neighbour."""
        self.dropped: Counter[str] = Counter()
        self.waiting: list[Message] = []
        """Broadcasts for steps that are still to come, in the order of their arrival."""
        self._out_of_reach: dict[int, tuple[Message, str]] = {}

    def admit(
        self, data: bytes, sender: int | None, now: int | None
    ) -> tuple[int, int, Array] | None:
        """Return the neighbour's index, the age in steps and the payload, or None if it must wait.

        Raise MessageError for a broadcast that is of no use.
        """
        message, payload = _opened(data)
        if not self._understands(message):
            detail = f"{message.version}, where this node speaks {self._version}"
            raise MessageError("version", detail)
        site, index, size = self._neighbours.get(message.site) or (message.site, None, None)
        if sender is not None and site != sender:
            raise MessageError("impostor", f"it claims to be from site {site}")
        if index is None:
            raise MessageError("stranger", f"site {site} is no neighbour")
        if len(message.payload) != size:
            raise MessageError(
                "malformed", f"a payload of {len(message.payload)} bytes, not {size}"
            )
        if now is not None and self._version == 1 and (now - message.stamp) % self._step:
            raise MessageError("off-grid", "its time falls between two steps")
        if now is None or -MAX_STEPS_APART <= (age := age_of(message, now, self._step)) < 0:
            self._hold_back(message)
            return None
        time, heard = now - age * self._step, self.last_heard.get(site)
        if not 0 <= age <= MAX_STEPS_APART or (heard is not None and time <= heard):
            raise self._refusal(message, age, time, heard)
        self.last_heard[site] = time
        return index, age, payload

    def due(self, now: int) -> Iterator[bytes]:
        """Hand back the waiting broadcasts, oldest first, to be offered again at a new step."""
        waiting, self.waiting = self.waiting, []
        return map(encode, sorted(waiting, key=lambda each: -age_of(each, now, self._step)))

    def reconsider(self, now: int) -> None:
        """After a leap in the node's own time, it may prove that its neighbours' dates were right.

        A node that was stopped for weeks hears them just before its own first sample.
        """
        for message, reason in self._out_of_reach.values():
            is_near = abs(age_of(message, now, self._step)) <= MAX_STEPS_APART
            if is_near and message not in self.waiting:
                self.dropped -= Counter([reason])
                self.waiting.append(message)
        self._out_of_reach.clear()

    def holds_one_from(self, site: int) -> bool:
        return any(self._neighbours[each.site][0] == site for each in self.waiting)

    def snapshot(self) -> dict[str, Any]:
        return {
            "dropped": dict(self.dropped),
            "last_heard": sorted(self.last_heard.items()),
            "early": list(map(encode, self.waiting)),
            "out_of_reach": [(encode(each), why) for each, why in self._out_of_reach.values()],
        }

    def restore(self, snapshot: dict[str, Any]) -> None:
        """What came from a site that is no longer a neighbour is left out."""
        sites = {site for site, _, _ in self._neighbours.values()}
        self.dropped.update({str(why): int(count) for why, count in snapshot["dropped"].items()})
        self.last_heard = {
            site: int(time) for site, time in snapshot["last_heard"] if site in sites
        }
        for message in map(decode, snapshot["early"]):
            if self._understands(message) and message.site in self._neighbours:
                self._hold_back(message)
        for data, reason in snapshot["out_of_reach"]:
            if self._understands(message := decode(data)) and message.site in self._neighbours:
                self._out_of_reach[message.site] = message, str(reason)

    def _understands(self, message: Message) -> bool:
        """The short formats differ only in the gust."""
        return (message.version == 1) == (self._version == 1)

    def _refusal(self, message: Message, age: int, time: int, heard: int | None) -> MessageError:
        if age < 0:
            fault = MessageError("ahead", f"it is dated {-age} steps ahead")
        elif heard is not None and time <= heard:
            fault = MessageError("repeated" if time == heard else "superseded", "nothing newer")
        else:
            fault = MessageError("stale", f"it is {age} steps old")
        if abs(age) > MAX_STEPS_APART:
            self._out_of_reach[message.site] = message, fault.reason
        return fault

    def _hold_back(self, message: Message) -> None:
        of_site = [each for each in self.waiting if each.site == message.site]
        if any(each.stamp == message.stamp for each in of_site):
            raise MessageError("repeated", "it is waiting already")
        self.waiting.append(message)
        # Only a node without a time of its own yet can be sent more than it can use.
        if len(of_site) >= MAX_STEPS_APART:
            self.waiting.remove(of_site[0])
            self.dropped["superseded"] += 1
