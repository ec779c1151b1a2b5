"""Everything that is fixed about a node when it starts."""

import math
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Literal, NamedTuple, Self, TypeAlias, get_args

from windmesh.node.tuning import Tuning

RuleName: TypeAlias = Literal["sm-rls", "beacon", "dh-obe", "sm-nlms", "rls", "lms"]
RegressorName: TypeAlias = Literal["informed", "plain"]
TriggerName: TypeAlias = Literal["news", "delta", "periodic"]

ALWAYS_ON_RULES = ("rls", "lms")
DEFAULT_FORGETTING = 0.9999
MAX_LAGS = 48
MAX_HORIZON = 1008
MAX_SPEED = 120.0
"""In m/s. The strongest gust on record is 113 m/s, so anything above this is a fault."""
MAX_STEPS_APART = 12
"""A message is of use only when dated at most this many steps before or after the node's time."""
USUAL_SHARE_OF_A_CAP = 0.9
"""A site aims at no more of its monthly cap, so that some is left for a storm."""
GOLDEN_SHARE = (math.sqrt(5) - 1) / 2
"""Its multiples fall evenly between 0 and 1, and so give each site a phase of its own."""
HOUR, DAY, MONTH = 3600, 86_400, 30 * 86_400

WIND_COLUMNS = ("u", "v", "speed", "speed_low", "speed_high")
"""With these every forecast begins."""


class Limits(NamedTuple):
    """In m/s. A node forecasts the chance of reaching each that is given."""

    speed: float | None = None
    gust: float | None = None


class Neighbour(NamedTuple):
    site: int
    lags: int
    east: float = 0.0
    north: float = 0.0
    """Kilometres from the site that listens to it."""


@dataclass(frozen=True)
class NodeConfig:
    """Sites are known by number. In a run, that is their place in the sorted names."""

    site: int
    step: int
    """Seconds between samples."""
    neighbours: tuple[Neighbour, ...] = ()
    rule: RuleName = "sm-rls"
    regressor: RegressorName = "informed"
    linear: bool = False
    intercept: bool = False
    lags: int = 3
    horizons: tuple[int, ...] = (1, 2, 3, 4, 5, 6)
    """Rising, in steps."""
    bound: float | None = None
    """In m/s. Without one, the bound follows the budget."""
    budget: float = 0.2
    forgetting: float = DEFAULT_FORGETTING
    step_size: float | None = None
    tuning: Tuning = field(default_factory=Tuning)
    trigger: TriggerName = "news"
    wire: int = 1
    """The version of the wire format. Only version 1 has room for the `plain` regressor's lags,
    and only version 3 for a gust."""
    heard: bool = True
    """Whether any site listens to this one. If none does, it sends nothing."""
    place: tuple[float, float] | None = None
    """Latitude and longitude in degrees, if they are known."""
    listeners: tuple[float, float] = (0.0, 0.0)
    """East and north of the mean bearing of the sites that listen to this one."""
    gusts: bool = False
    """Whether its samples carry gusts, which it then forecasts too."""
    limits: Limits = field(default_factory=Limits)
    chances: tuple[str, ...] = ()
    """The quantities that have a limit at any site, so that all sites' rows are alike. Where this
    site has no such limit, the chance is NaN."""
    weather: bool = False
    """Whether it is given a weather model's forecasts."""
    monthly_budget: float | None = None
    """The share of the steps of any 30 days on which it may broadcast."""

    def to_plain(self) -> dict[str, Any]:
        """Return the settings in a form that msgpack can carry."""
        return asdict(self)

    @classmethod
    def from_plain(cls, values: dict[str, Any]) -> Self:
        """Undo `to_plain`. The kernels check no index, so a wrong value raises ValueError here."""
        try:
            config = replace(
                cls(**values),
                neighbours=tuple(Neighbour(*each) for each in values["neighbours"]),
                horizons=tuple(values["horizons"]),
                tuning=Tuning(**values.get("tuning", {})),
                limits=Limits(*values.get("limits", ())),
                chances=tuple(values.get("chances", ())),
                place=values.get("place") and tuple(values["place"]),
                listeners=tuple(values.get("listeners", cls.listeners)),
            )
            if config._is_possible():
                return config
        except (KeyError, TypeError):
            pass
        raise ValueError("its settings are not those of a node")

    def _is_possible(self) -> bool:
        lags = [self.lags, *(each.lags for each in self.neighbours)]
        whole = [self.site, self.step, *lags, *self.horizons, *(n.site for n in self.neighbours)]
        shares = [
            self.budget,
            self.monthly_budget or 0,
            self.forgetting,
            *vars(self.tuning).values(),
        ]
        pairs = [self.place or (0, 0), self.listeners, *(each[2:] for each in self.neighbours)]
        flags = (self.linear, self.intercept, self.heard, self.gusts, self.weather)
        return (
            all(type(each) is int for each in whole)
            and all(math.isfinite(first) and math.isfinite(second) for first, second in pairs)
            and all(type(each) is bool for each in flags)
            and all(1 <= each <= MAX_LAGS for each in lags)
            and all(1 <= each <= MAX_HORIZON for each in self.horizons)
            and all(0 <= each <= 1 for each in shares)
            and all(
                each is None or each >= 0 for each in (self.bound, self.step_size, *self.limits)
            )
            and set(self.chances) <= set(Limits._fields)
            and self.step > 0
            and self.rule in get_args(RuleName)
            and self.regressor in get_args(RegressorName)
            and self.trigger in get_args(TriggerName)
            and self.wire in ((1, 2, 3) if self.informed else (1,))
        )

    @property
    def informed(self) -> bool:
        return self.regressor == "informed"

    @property
    def always_on(self) -> bool:
        """Whether it broadcasts on every sample."""
        by_rule = self.rule in ALWAYS_ON_RULES and self.trigger == "news"
        return by_rule or (self.bound is None and self.steered_budget == 1)

    @property
    def is_capped(self) -> bool:
        """Whether a monthly budget holds it back."""
        return self.monthly_budget is not None and self.monthly_budget < 1

    @property
    def steered_budget(self) -> float:
        """The share that its bound is steered to. It leaves some of a month's cap for storms."""
        if not self.is_capped:
            return self.budget
        return min(self.budget, USUAL_SHARE_OF_A_CAP * (self.monthly_budget or 0))

    def lags_on_wire(self, lags: int) -> int:
        """How many of its lags a site with this many puts in a message."""
        return lags if self.wire == 1 else 1

    @property
    def columns(self) -> tuple[str, ...]:
        """The names of the numbers in a forecast."""
        gusts = ("gust", "gust_low", "gust_high") if self.gusts else ()
        chances = (f"{name}_{kind}" for name in self.chances for kind in ("chance", "chance_any"))
        return (*WIND_COLUMNS, *gusts, *chances)

    @property
    def leads(self) -> tuple[int, ...]:
        """The horizons that are computed: one step ahead is needed even when not asked for."""
        return tuple(sorted({1, *self.horizons}))

    @property
    def depth(self) -> int:
        """For how many steps a forecast is kept. Step k is in slot k % depth of the rings."""
        return self.leads[-1] + 1
