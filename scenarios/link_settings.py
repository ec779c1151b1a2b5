"""The settings of the links, and the prices that their costs are reckoned with."""

from enum import Enum, auto
from typing import TYPE_CHECKING, Annotated, Any, Literal, Protocol, TypeAlias

from pydantic import Field, model_validator

from windmesh.node.config import NodeConfig
from windmesh.scenarios.upkeep import HEARTBEAT_STEPS
from windmesh.scenarios.values import ANY_CASE, Seconds, Share
from windmesh.wind.settings import Settings

if TYPE_CHECKING:
    from windmesh.node.bundling import Bundler

_NEVER = 2**62


class Route(Enum):
    """How a broadcast travels, which is all that a driver needs to know of a link."""

    DIRECT = auto()
    HUB = auto()
    """Up to a hub, which passes it down in a bundle."""
    SLEEPING_MODEM = auto()
    """The same, but a site can be reached only just after it has sent."""
    CHANNEL = auto()
    """Over the air, where messages can collide."""
    GATEWAY = auto()
    """Over the air to a gateway, and never down to a site."""


ROUTES = {
    "tcp": Route.DIRECT,
    "hub": Route.HUB,
    "cellular": Route.SLEEPING_MODEM,
    "lora": Route.CHANNEL,
    "lorawan": Route.GATEWAY,
    "custom": Route.DIRECT,
}
"""Every link. Its class is in the file of its name in sim/links/."""

if TYPE_CHECKING:
    LinkName: TypeAlias = str
else:
    LinkName = Annotated[Literal[*ROUTES], ANY_CASE]

PRICES_OF_PART = {
    "send": ("send_joules", "send_byte_joules"),
    "receive": ("receive_joules", "receive_byte_joules"),
    "idle": ("idle_watts",),
}
"""The keys of `Costs` that price each part of a link's energy."""
LINK_PRICES = tuple(key for keys in PRICES_OF_PART.values() for key in keys)


class Costs(Settings):
    """The prices of energy. The defaults assume a small radio and a microcontroller."""

    overhead_bytes: int | None = Field(
        default=None,
        ge=0,
        description="Bytes that the link adds to each message. Default: those of the link chosen. "
        "If you give this and no link, the link is custom.",
    )
    send_joules: float = Field(default=5e-3, ge=0, description="Energy to send a message.")
    send_byte_joules: float = Field(
        default=2e-4, ge=0, description="Energy to send each of its bytes."
    )
    receive_joules: float = Field(default=1e-3, ge=0, description="Energy to receive a message.")
    receive_byte_joules: float = Field(
        default=6e-5, ge=0, description="Energy to receive each of its bytes."
    )
    operation_joules: float = Field(
        default=1e-8, ge=0, description="Energy of one addition or multiplication."
    )
    heartbeat: Seconds | None = Field(
        default=None,
        gt=0,
        description="Time after which an idle connection gets a keep-alive, as 5min. On a custom "
        "link, the time between pings. Default: none.",
    )
    heartbeat_steps: int = Field(
        default=HEARTBEAT_STEPS,
        ge=0,
        description="Steps of silence after which a node says that it lives; 0 for never.",
    )
    report_steps: int = Field(
        default=0, ge=0, description="Steps between a node's reports to the hub; 0 for none."
    )
    encryption: bool = Field(default=True, description="Whether the connections are encrypted.")
    idle_watts: float = Field(
        default=1e-5, ge=0, description="Power to listen, averaged over the radio's sleep."
    )
    sensor_watts: float = Field(
        default=0.0, ge=0, description="Mean power of the sensor and all else that is always on."
    )
    battery_wh: float | None = Field(
        default=None,
        gt=0,
        description="Usable energy of each site's battery, in watt-hours, to get its life in days.",
    )

    @model_validator(mode="before")
    @classmethod
    def _empty_price_is_not_given(cls, values: Any) -> Any:
        if not isinstance(values, dict):
            return values
        return {k: each for k, each in values.items() if each is not None or k not in LINK_PRICES}

    def as_listed(self, link: LinkName, values: dict[str, Any]) -> dict[str, Any]:
        """Empty the prices for which the link has its own figures, in a listing of these settings.

        Whoever gave the listing back would otherwise have set them.
        """
        if ROUTES[link] in (Route.DIRECT, Route.HUB):
            return values
        unused = set(LINK_PRICES) - self.model_fields_set
        return {key: None if key in unused else each for key, each in values.items()}


class Lora(Settings):
    """One radio channel, which all sites share."""

    region: Annotated[Literal["eu868", "us915"], ANY_CASE] = Field(
        default="eu868", description="Whose limits apply: eu868 or us915."
    )
    spreading_factor: int = Field(
        default=7,
        ge=7,
        le=12,
        description="From 7 to 12. Each step up reaches further, and takes about twice as long.",
    )
    bandwidth_khz: int = Field(default=125, description="125, 250 or 500, as the region allows.")
    coding_rate: int = Field(
        default=5, ge=5, le=8, description="Bits sent for every four bits of data, from 5 to 8."
    )
    listen: Annotated[Literal["window", "always", "sense"], ANY_CASE] = Field(
        default="window",
        description="When the receiver is on: in the window after each sample; always; or, with "
        "sense, only to sense a preamble in each site's turn.",
    )
    window: Seconds | None = Field(
        default=None,
        gt=0,
        description="Seconds after each sample in which the sites speak, as 0.5 or 5s. Default: "
        "5 s if they listen throughout it, otherwise 30 s, and at most half a step.",
    )
    moment: Annotated[Literal["random", "turns"], ANY_CASE] = Field(
        default="random",
        description="How a site picks its moment in the window: at random, or by turns, which "
        "needs clocks that agree to a few milliseconds. With sense it is always by turns.",
    )
    clock_ppm: float = Field(
        default=20.0,
        ge=0,
        description="With sense: the most that a clock gains or loses, in parts per million.",
    )
    false_alarms: Share = Field(
        default=0.01,
        description="With sense: the share of the sensings that take noise for a preamble.",
    )
    duty_cycle: Share | None = Field(
        default=None,
        description="The share of any hour for which a radio may send. Default: the region's.",
    )
    gain_db: float = Field(
        default=0.0,
        ge=-100,
        le=100,
        description="Decibels that antennas or a clear line of sight add to each link.",
    )
    fading: bool = Field(
        default=False,
        description="Whether a link that is too weak loses messages, or only gets a warning.",
    )
    capture: bool = Field(
        default=True,
        description="Whether a much nearer sender is heard through a collision. It needs "
        "coordinates.",
    )
    other_sites: int = Field(
        default=0,
        ge=0,
        description="Further sites on the channel. They speak in the same weather as yours, at "
        "random moments.",
    )
    radio: Annotated[Literal["sx1261", "sx1262", "sx1276"], ANY_CASE] = Field(
        default="sx1261", description="The chip whose currents are used: sx1261, sx1262 or sx1276."
    )
    volts: float = Field(default=3.3, gt=0, description="The radio's supply.")
    send_milliamps: float | None = Field(
        default=None, ge=0, description="Current while sending. Default: the chip's."
    )
    receive_milliamps: float | None = Field(
        default=None, ge=0, description="Current while listening or receiving. Default: the chip's."
    )
    sleep_milliamps: float | None = Field(
        default=None, ge=0, description="Current for the rest of the time. Default: the chip's."
    )


class _Linked(Protocol):
    @property
    def link(self) -> LinkName: ...
    @property
    def downlink_budget(self) -> float: ...
    @property
    def cost(self) -> Costs: ...


def with_implied_link(values: dict[str, Any]) -> dict[str, Any]:
    """Complete a scenario's keys: some of them make sense with only one link, or one design."""
    if "link" in values:
        if ROUTES.get(link := str(values["link"]).lower()) is not Route.GATEWAY:
            return values
        if str(values.get("forecast_at", "hub")).lower() != "hub":
            raise ValueError(
                f"link = {link} only carries uplinks, so it needs forecast_at = hub; sites that "
                "hear each other by radio have link = lora"
            )
        return {"forecast_at": "hub", **values}
    if _is_below_one(values.get("downlink_budget")):
        return {**values, "link": "hub"}
    # TCP's overhead is known, so a user who states another is describing another link.
    if isinstance(cost := values.get("cost"), dict) and cost.get("overhead_bytes") is not None:
        return {**values, "link": "custom"}
    return values


def _is_below_one(share: Any) -> bool:
    try:
        return float(str(share).removesuffix("%")) < (100 if str(share).endswith("%") else 1)
    except ValueError:
        return False


def is_on_the_air(link: LinkName) -> bool:
    """Whether the link is a radio's, which loses messages as only a simulation can model."""
    return ROUTES[link] in (Route.CHANNEL, Route.GATEWAY)


def hub_rule(scenario: _Linked) -> tuple[float, int] | None:
    """Return the `budget` and `wakes_after` of the hub's bundles, or None if there is no hub."""
    silence = scenario.cost.heartbeat_steps or _NEVER
    wakes_after = {Route.HUB: 0, Route.SLEEPING_MODEM: silence}.get(ROUTES[scenario.link])
    return None if wakes_after is None else (scenario.downlink_budget, wakes_after)


def bundler_for(scenario: _Linked, config: NodeConfig) -> "Bundler | None":
    """Return the hub's rule for one site, or None if the scenario's link has no hub."""
    from windmesh.node.bundling import Bundler  # which loads numba, as a star's sender must not

    rule = hub_rule(scenario)
    return None if rule is None else Bundler(config, *rule)
