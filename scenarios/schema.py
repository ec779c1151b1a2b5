"""Every key of a scenario. The command line's options and the manual's tables come from here."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, SerializerFunctionWrapHandler, field_serializer, model_validator

from windmesh.readers.options import ReadOptions
from windmesh.scenarios.faults import Faults
from windmesh.scenarios.link_settings import Costs, LinkName, Lora, with_implied_link
from windmesh.scenarios.node_settings import NodeSettings, SiteSettings
from windmesh.scenarios.values import (
    COMMA_SEPARATED,
    ONE_OR_MANY_PATHS,
    RISING,
    Moment,
    Names,
    Share,
)
from windmesh.wind.power.curve import PowerSettings
from windmesh.wind.synthetic import Synthetic


class Scenario(ReadOptions, NodeSettings):
    format: Literal[1] = Field(default=1, description="Version of the scenario format.")
    data: Annotated[tuple[Path, ...], ONE_OR_MANY_PATHS] = Field(
        default=(), description="The wind files. Their paths start from the scenario's folder."
    )
    sites: Path | None = Field(
        default=None,
        description="A file of the sites' places, with the columns site, latitude and longitude.",
    )
    power_curve: Path | None = Field(
        default=None,
        description="File of speed,power: a turbine's curve. Default: learnt from the wind file's "
        "measured power, if it has any.",
    )
    deployment: Path | None = Field(
        default=None,
        description="A deployment's file or folder, whose sites, neighbours, links and upkeep "
        "are simulated.",
    )
    radius_km: float | None = Field(
        default=None, gt=0, description="Listen to the sites within this many kilometres."
    )
    links: Path | None = Field(
        default=None,
        description="A file of who hears whom, with the columns sender and listener, and "
        "optionally loss, which is the share of messages that the link loses.",
    )
    references: bool = Field(
        default=True,
        description="Also run what the network is set beside: each site alone, the network "
        "always on, and one server.",
    )
    loss: Share = Field(
        default=0.0,
        description="Share of the messages, 0 to 1, that each listener misses in a simulation.",
    )
    link: LinkName = Field(
        default="tcp",
        description="The links that costs are reckoned for: tcp or hub, as live nodes use them; "
        "cellular, a modem that sleeps; lora, a shared radio channel; lorawan, uplinks to a "
        "gateway; or custom, as cost.overhead_bytes describes it.",
    )
    seed: int = Field(default=0, ge=0, description="Seed of everything random.")
    train_until: Moment | None = Field(
        default=None,
        description="The date from which forecasts are scored. compare and train fit before it. "
        "Default: a third of the way through.",
    )
    fast: bool = Field(
        default=False,
        description="Simulate in compiled code and not on SimPy. It gives the same result sooner.",
    )
    trials: int | None = Field(
        default=None, ge=1, description="Repeat on this many independent synthetic winds."
    )
    budgets: Annotated[tuple[Share, ...], COMMA_SEPARATED, RISING] = Field(
        default=(), description="The budgets to sweep. Default: 0.02,0.05,0.1,0.2,0.35,0.5,0.7."
    )
    bounds: Annotated[tuple[Annotated[float, Field(ge=0)], ...], COMMA_SEPARATED, RISING] = Field(
        default=(), description="Bounds in m/s to sweep, in place of budgets."
    )
    downlink_budgets: Annotated[tuple[Share, ...], COMMA_SEPARATED, RISING] = Field(
        default=(),
        description="The downlink budgets that a sweep tries with each budget, behind a hub. "
        "Default: 0.1,0.2,0.3,0.5.",
    )
    megabytes: float | None = Field(
        default=None,
        gt=0,
        description="Ask a sweep for the most skill within this many MB a month at each site.",
    )
    keep: float = Field(
        default=0.8,
        gt=0,
        le=1,
        description="Share that a sweep should keep of the always-on skill, and of what the "
        "neighbours add to it.",
    )
    methods: Names = Field(
        default=(),
        description="The methods to compare, as persistence,ar, or all. Default: a quick set.",
    )
    method: dict[str, dict[str, Any]] = Field(
        default={},
        description="Settings of the compared methods, with a table for each, as "
        "`[method.wiener]`.",
    )
    site: dict[str, SiteSettings] = Field(default={})
    synthetic: Synthetic | None = None
    faults: Faults = Faults()
    cost: Costs = Costs()
    lora: Lora = Lora()
    power: PowerSettings = PowerSettings()

    @model_validator(mode="before")
    @classmethod
    def _one_wind(cls, values: Any) -> Any:
        if isinstance(values, dict) and values.get("data") and values.get("synthetic"):
            raise ValueError("the keys of synthetic are for synthetic wind, not for wind files")
        return values

    @model_validator(mode="before")
    @classmethod
    def _link_follows_from_other_keys(cls, values: Any) -> Any:
        return with_implied_link(values) if isinstance(values, dict) else values

    @model_validator(mode="after")
    def _one_sweep(self) -> Self:
        if self.budgets and self.bounds:
            raise ValueError("give budgets or bounds, not both")
        return self

    @field_serializer("cost", mode="wrap")
    def _prices_in_force(self, cost: Costs, dump: SerializerFunctionWrapHandler) -> Any:
        return cost.as_listed(self.link, dump(cost))

    def changed(self, **values: Any) -> Self:
        """Return this scenario with some keys overridden. It still knows which the user set."""
        return self.parse(overridden(self.model_dump(exclude_unset=True), values), "settings")


def overridden(values: dict[str, Any], overrides: dict[str, Any]) -> dict[str, Any]:
    """Merge table into table. Of two keys that exclude each other, the override's stays."""
    merged = dict(values)
    for pair in (("bound", "budget"), ("bounds", "budgets")):
        if any(key in overrides for key in pair):
            merged = {key: value for key, value in merged.items() if key not in pair}
    for key, value in overrides.items():
        both_tables = isinstance(value, dict) and isinstance(merged.get(key), dict)
        merged[key] = overridden(merged[key], value) if both_tables else value
    return merged
