"""The settings of the nodes themselves, which scenarios and deployments share."""

from dataclasses import fields
from datetime import timedelta
from itertools import takewhile
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, create_model, model_validator

from windmesh.node.config import (
    DEFAULT_FORGETTING,
    MAX_HORIZON,
    MAX_LAGS,
    MAX_SPEED,
    RegressorName,
    RuleName,
    TriggerName,
)
from windmesh.node.star import sender
from windmesh.node.star.wire import LARGEST_PAYLOAD, SMALLEST_PAYLOAD
from windmesh.node.tuning import FIRST_EDITION, Tuning
from windmesh.scenarios.values import (
    ANY_CASE,
    COMMA_SEPARATED,
    RISING,
    CountOrAll,
    Names,
    Share,
    has_durations,
    with_horizons_in_steps,
)
from windmesh.wind.conventions import parse_duration
from windmesh.wind.errors import option
from windmesh.wind.settings import Settings

DEFAULT_BUDGET = 0.2

_TUNING_KEYS: dict[str, Any] = {
    each.name: (each.type, Field(default=each.default, **each.metadata)) for each in fields(Tuning)
}
_KEYS_OF_THE_SECOND_RELEASE = set(takewhile(lambda key: key != "graded_intervals", _TUNING_KEYS))
if TYPE_CHECKING:

    class TuningSettings(Settings):
        """The table `tuning`, which has a key for each constant of `Tuning`."""

else:
    TuningSettings = create_model(
        "TuningSettings",
        __base__=Settings,
        __doc__="The constants of the default method.",
        **_TUNING_KEYS,
    )


class LimitSettings(Settings):
    """The speeds in m/s whose chance of being reached is forecast."""

    speed: float | None = Field(
        default=None, gt=0, le=MAX_SPEED, description="The limit of the mean speed, in m/s."
    )
    gust: float | None = Field(
        default=None, gt=0, le=MAX_SPEED, description="The limit of the gusts, in m/s."
    )

    @model_validator(mode="before")
    @classmethod
    def _spelt_as_on_the_command_line(cls, value: Any) -> Any:
        if isinstance(value, dict | cls):
            return value
        words = value if isinstance(value, list | tuple) else str(value).split(",")
        pairs = [str(word).lower().replace(" ", "").split("=") for word in words]
        if any(len(pair) != 2 for pair in pairs):
            raise ValueError("it should name a quantity and a speed in m/s, as gust=15 or speed=14")
        if len(dict(pairs)) < len(pairs):
            raise ValueError("a run has one limit for each quantity")
        return dict(pairs)


class StarSettings(Settings):
    """The uplinks of a star, which is a network whose forecasts are made at the hub."""

    heartbeat: int | None = Field(
        default=None,
        ge=1,
        le=sender.LONGEST_HEARTBEAT,
        description="The most steps from one uplink of a site to its next, which limits how late "
        f"a sample can be. Default: {sender.DEFAULT_HEARTBEAT}, or 3 over the budget if that is "
        "more.",
    )
    payload: int = Field(
        default=sender.DEFAULT_PAYLOAD,
        ge=SMALLEST_PAYLOAD,
        le=LARGEST_PAYLOAD,
        description="The most bytes of an uplink. A link that carries fewer lowers it.",
    )


class SiteSettings(Settings):
    """What is special to one site, under the name of that site."""

    lags: int | None = Field(
        default=None,
        ge=1,
        le=MAX_LAGS,
        description="How many of its latest samples this site uses.",
    )
    neighbours: Names | None = Field(default=None, description="The sites that it listens to.")
    limit: LimitSettings = LimitSettings()


class NodeSettings(Settings):
    filter: Annotated[RuleName, ANY_CASE] = Field(
        default="sm-rls",
        description="The rule by which a node's main filter learns. With sm-rls, beacon, dh-obe or "
        "sm-nlms it learns and broadcasts only after a large error; with rls or lms, always.",
    )
    regressor: Annotated[RegressorName, ANY_CASE] = Field(
        default="informed",
        description="What a node forecasts from. informed is the default method. plain is the "
        "thesis's: the site's own last samples, and those that each neighbour last sent.",
    )
    linear: bool = Field(
        default=False,
        description="With plain: let the filter only turn and scale each wind, and not stretch it.",
    )
    intercept: bool = Field(
        default=False,
        description="With plain: add a constant, so that the filter can learn the mean wind.",
    )
    bound: float | None = Field(
        default=None,
        ge=0,
        description="The size of error, in m/s, above which a node speaks. It replaces the budget.",
    )
    budget: Share | None = Field(
        default=None,
        description="The share of its samples, 0 to 1, on which a node may update and broadcast. "
        f"Default: {DEFAULT_BUDGET}, or {sender.DEFAULT_BUDGET} in a star.",
    )
    monthly_budget: Share | None = Field(
        default=None,
        description="The share of the steps of any 30 days on which a node may broadcast, for a "
        "data plan. Default: no such cap.",
    )
    downlink_budget: Share = Field(
        default=1.0,
        description="The share of the steps, 0 to 1, on which a hub may send a site a frame.",
    )
    forecast_at: Annotated[Literal["sites", "hub"], ANY_CASE] = Field(
        default="sites",
        description="Where the forecasts are made: at the sites, or at a hub to which the sites "
        "only send, which is a star.",
    )
    weather_model: Path | None = Field(
        default=None,
        description="A file of a weather model's forecasts, with the columns issued, time, site, "
        "speed and direction.",
    )
    lags: int = Field(
        default=3,
        ge=1,
        le=MAX_LAGS,
        description="How many of its latest samples a site's filters use.",
    )
    horizons: Annotated[
        tuple[Annotated[int, Field(ge=1, le=MAX_HORIZON)], ...], COMMA_SEPARATED, RISING
    ] = Field(
        default=(1, 2, 3, 4, 5, 6),
        description="How far ahead to forecast: steps, as 1,3,6, or times, as 1h,6h.",
    )
    neighbours: CountOrAll | None = Field(
        default=None,
        description="Listen to this many sites, the nearest; 0 for none, or all. "
        "Default: the 24 nearest.",
    )
    forgetting: float = Field(
        default=DEFAULT_FORGETTING,
        ge=0.9,
        le=1,
        description="With rls and sm-rls: the share of an old sample's weight left by an update.",
    )
    step_size: float | None = Field(
        default=None,
        gt=0,
        description="With lms: the size of a learning step, in 1/(m/s)². Default: from the wind.",
    )

    trigger: Annotated[TriggerName, ANY_CASE] = Field(
        default="news",
        description="When a node speaks: news, when its forecast has been wrong; or one of the "
        "rivals: delta, when the wind has moved since it last spoke, or periodic.",
    )
    wire: int | None = Field(
        default=None,
        ge=1,
        le=3,
        description="Version of the wire format. Default: 2, which is short, or 3, which adds the "
        "gust, if there are gusts. It is 1 with edition 1 and with the regressor plain.",
    )
    edition: int = Field(
        default=2,
        ge=1,
        le=2,
        description="1 gives the method of the first release exactly: no learnt correction, no "
        "regard to who is downwind, its own defaults in `tuning`, and wire format 1.",
    )
    limit: LimitSettings = LimitSettings()
    star: StarSettings = StarSettings()
    tuning: TuningSettings = TuningSettings()

    @property
    def is_star(self) -> bool:
        return self.forecast_at == "hub"

    def constants(self) -> Tuning:
        """Return the edition's tuning, with each key that the user has set in its place."""
        given = {key: getattr(self.tuning, key) for key in self.tuning.model_fields_set}
        return Tuning(**(FIRST_EDITION if self.edition == 1 else {}) | given)

    def wire_format(self, gusts: bool) -> int:
        if self.edition == 1 or self.regressor == "plain":
            return self.wire or 1
        return self.wire or (3 if gusts else 2)

    @model_validator(mode="before")
    @classmethod
    def _budget_by_default(cls, values: Any) -> Any:
        if isinstance(values, dict) and values.get("bound") is None is values.get("budget"):
            is_star = str(values.get("forecast_at")).strip().lower() == "hub"
            return {**values, "budget": sender.DEFAULT_BUDGET if is_star else DEFAULT_BUDGET}
        return values

    @model_validator(mode="before")
    @classmethod
    def _horizons_in_steps(cls, values: Any) -> Any:
        """A deployment states its step. Elsewhere the caller has to find it first."""
        if isinstance(values, dict) and has_durations(values.get("horizons")):
            if not isinstance(step := values.get("step"), str | timedelta):
                raise ValueError(
                    "horizons that are times need a step, as " + option("step", "10min")
                )
            return with_horizons_in_steps(values, parse_duration(step))
        return values

    @model_validator(mode="before")
    @classmethod
    def _tuning_as_it_was_stored(cls, values: Any) -> Any:
        """The second release stored every key, and read one at its default as not set."""
        tuning = values.get("tuning") if isinstance(values, dict) else None
        if not (isinstance(tuning, dict) and tuning.keys() == _KEYS_OF_THE_SECOND_RELEASE):
            return values
        usual = vars(Tuning())
        return {
            **values,
            "tuning": {key: tuning[key] for key in tuning if tuning[key] != usual[key]},
        }

    @model_validator(mode="after")
    def _tuning_of_the_edition(self) -> Self:
        """So a summary gives the constants that were used, and repeats the run if given back."""
        if self.edition == 1:
            given = self.tuning.model_fields_set
            vars(self)["tuning"] = TuningSettings.model_construct(given, **vars(self.constants()))
        return self

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.bound is not None and self.budget is not None:
            raise ValueError("give a bound or a budget, not both")
        if self.regressor != "plain" and (self.linear or self.intercept):
            raise ValueError(
                "linear and intercept need the regressor plain; give "
                + option("regressor", "plain")
            )
        if self.regressor == "plain" and self.wire not in (None, 1):
            raise ValueError("the regressor plain sends all its lags, so it needs wire = 1")
        if self.trigger == "periodic" and self.bound is not None:
            raise ValueError("the trigger periodic has no bound; give it a budget")
        if not self.horizons:
            raise ValueError("horizons needs at least one value, as 1,3,6")
        return self
