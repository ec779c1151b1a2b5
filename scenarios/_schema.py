"""Every key of a scenario. The command line's options and the manual's tables come from here."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from windmesh.scenarios._node_settings import NodeSettings, SiteSettings
from windmesh.scenarios._values import (
    COMMA_SEPARATED,
    ONE_OR_MANY_PATHS,
    RISING,
    Moment,
    Names,
    Seconds,
    Share,
)
from windmesh.wind._power import PowerSettings
from windmesh.wind._read_options import ReadOptions
from windmesh.wind._settings import Settings
from windmesh.wind._synthetic import Synthetic


class Episode(Settings):
    """Some sites, and a time in which something is wrong with them."""

    sites: Names = Field(min_length=1, description="The sites that are cut off, or down.")
    start: Moment = Field(description="When it begins; UTC unless it says otherwise.")
    end: Moment = Field(description="When it is over.")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.end <= self.start:
            raise ValueError("end should be after start")
        return self


class Faults(Settings):
    burst_loss: float = Field(
        default=0.0, ge=0, lt=1, description="Share of the time in which a link loses everything."
    )
    burst_steps: float = Field(default=6.0, gt=0, description="Mean length of a burst, in steps.")
    delay: Seconds = Field(default=0.0, description="Of each delivery: seconds, or as 5min.")
    jitter: Seconds = Field(default=0.0, description="Mean of a further, exponential delay.")
    wait: Seconds | None = Field(
        default=None,
        description="From a node's sample to its forecast; what comes after is late. "
        "Default: 30 s, or half a step if that is less.",
    )
    partitions: tuple[Episode, ...] = Field(
        default=(), description="Times in which `sites` and the other sites cannot hear each other."
    )
    outages: tuple[Episode, ...] = Field(
        default=(), description="Times in which `sites` neither measure, hear nor forecast."
    )


class Costs(Settings):
    """Every default is an assumption, of the order of a LoRa radio and a microcontroller."""

    overhead_bytes: int = Field(default=13, ge=0, description="Added to each message by the link.")
    send_joules: float = Field(default=5e-3, ge=0, description="To send a message.")
    send_byte_joules: float = Field(default=2e-4, ge=0, description="To send each of its bytes.")
    receive_joules: float = Field(default=1e-3, ge=0, description="To receive a message.")
    receive_byte_joules: float = Field(
        default=6e-5, ge=0, description="To receive each of its bytes."
    )
    operation_joules: float = Field(
        default=1e-8, ge=0, description="For an addition or a multiplication."
    )
    heartbeat: Seconds | None = Field(
        default=None,
        gt=0,
        description="Between heartbeats on each link, to cost those of live nodes. Default: none.",
    )
    idle_watts: float = Field(
        default=1e-5, ge=0, description="To listen, averaged over the radio's sleep."
    )


class Scenario(ReadOptions, NodeSettings):
    format: Literal[1] = Field(default=1, description="Version of the scenario format.")
    data: Annotated[tuple[Path, ...], ONE_OR_MANY_PATHS] = Field(
        default=(), description="Wind files. Paths start from the scenario's folder."
    )
    sites: Path | None = Field(default=None, description="File of site,latitude,longitude.")
    power_curve: Path | None = Field(
        default=None, description="File of speed,power, to forecast a turbine's power too."
    )
    loss: Share = Field(default=0.0, description="Share of deliveries lost in simulation.")
    seed: int = Field(default=0, ge=0, description="Seed of everything random.")
    train_until: Moment | None = Field(
        default=None,
        description="Score from this date; compare also fits before it. "
        "Default: a third of the way through.",
    )
    fast: bool = Field(default=False, description="Simulate in compiled code, not on SimPy.")
    trials: int | None = Field(
        default=None, ge=1, description="Repeat on this many independent synthetic winds."
    )
    budgets: Annotated[tuple[Share, ...], COMMA_SEPARATED, RISING] = Field(
        default=(), description="The budgets to sweep. Default: 0.02,0.05,0.1,0.2,0.35,0.5,0.7."
    )
    bounds: Annotated[tuple[Annotated[float, Field(ge=0)], ...], COMMA_SEPARATED, RISING] = Field(
        default=(), description="Bounds in m/s to sweep, in place of budgets."
    )
    keep: float = Field(
        default=0.8,
        gt=0,
        le=1,
        description="Share of the always-on skill that a sweep should keep.",
    )
    methods: Names = Field(
        default=(), description="The methods to compare, as a,b. Default: a quick set."
    )
    method: dict[str, dict[str, Any]] = Field(
        default={}, description="Settings of those methods, as `[method.wiener]`."
    )
    site: dict[str, SiteSettings] = Field(default={})
    synthetic: Synthetic | None = None
    faults: Faults = Faults()
    cost: Costs = Costs()
    power: PowerSettings = PowerSettings()

    @model_validator(mode="before")
    @classmethod
    def _one_wind(cls, values: Any) -> Any:
        if isinstance(values, dict) and values.get("data") and values.get("synthetic"):
            raise ValueError("the keys of synthetic are for synthetic wind, not for wind files")
        return values

    @model_validator(mode="after")
    def _one_sweep(self) -> Self:
        if self.budgets and self.bounds:
            raise ValueError("give budgets or bounds, not both")
        return self

    def changed(self, **values: Any) -> Self:
        """Return this scenario with some keys overridden."""
        return self.parse(overridden(self.model_dump(), values), "settings")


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
