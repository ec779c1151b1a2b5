"""What stays fixed while a network is stepped, and the file in which it is saved.

The file is a signed map (see wind/storage.py) of `format`, `kind`, the `layout` and the state.
"""

import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, replace
from pathlib import Path
from time import time as now
from typing import Annotated, Any, Literal, Self, TypeAlias

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from windmesh.node.config import NodeConfig
from windmesh.node.tuning import Tuning
from windmesh.readers.decoding import read_bytes
from windmesh.readers.tables.extras import as_frame
from windmesh.readers.weather import read_weather_model
from windmesh.reports.forecast_table import forecast_frame
from windmesh.scenarios.node_settings import NodeSettings, SiteSettings
from windmesh.scenarios.plan import Plan
from windmesh.scenarios.schema import overridden
from windmesh.scenarios.topology import has_gust_limit, node_configs, renumbered, site_settings
from windmesh.scenarios.values import with_horizons_in_steps
from windmesh.wind.binning import Grid
from windmesh.wind.conventions import DAY, UNKNOWN, Reals, iso_times, spell_duration
from windmesh.wind.errors import InputError
from windmesh.wind.forecasts import Forecasts
from windmesh.wind.power.curve import POWER_COLUMNS, PowerCurve, forecast_power
from windmesh.wind.record import Record
from windmesh.wind.settings import Settings
from windmesh.wind.storage import (
    SignatureError,
    make_folder,
    pack_signed,
    unpack_signed,
    write_bytes,
)
from windmesh.wind.weather import WeatherModel

_Latitude = Annotated[float, Field(ge=-90, le=90)]
_Longitude = Annotated[float, Field(ge=-180, le=360)]
_Id = Annotated[int, Field(ge=0, lt=2**16, strict=True)]
_ABOUT_A_YEAR = 360 * DAY


class Method(NodeSettings):
    """The settings that say how the nodes work. They may change while a network lives."""

    site: dict[str, SiteSettings] = Field(default={})


class Layout(Settings):
    """A saved file holds this, and not the nodes' configs, so that loading checks every value."""

    sites: tuple[str, ...] = Field(min_length=1)
    ids: tuple[_Id, ...] | None = Field(default=None, description="Default: the sites' places.")
    coordinates: tuple[tuple[_Latitude, _Longitude], ...] | None = None
    step: int = Field(gt=0, description="Seconds between samples.")
    offset: int = Field(default=0, ge=0, description="Seconds from a round time to a step's time.")
    has_direction: bool = True
    gusts: bool = False
    weather: bool = Field(default=False, description="Whether a weather model is blended in.")
    curve: tuple[tuple[float, float], ...] = Field(default=(), description="Speed and power.")
    method: Method

    @classmethod
    def of(cls, plan: Plan, curve: PowerCurve | None) -> Self:
        record, sites = plan.record, site_settings(plan.scenario, plan.record, plan.links)
        keys = set(NodeSettings.model_fields) - {"weather_model"}
        method = plan.scenario.model_dump(include=keys, exclude_unset=True)
        method["site"] = {name: each.model_dump(exclude_unset=True) for name, each in sites.items()}
        return cls(
            sites=record.sites,
            coordinates=None if record.coordinates is None else record.coordinates.tolist(),
            step=record.step,
            offset=record.start % record.step,
            has_direction=record.has_direction,
            gusts=record.gust is not None,
            weather=plan.weather is not None,
            curve=np.column_stack([curve.speeds, curve.powers]).tolist() if curve else (),
            method=Method.parse(method, "settings"),
        )

    @model_validator(mode="after")
    def _one_place_for_each_site(self) -> Self:
        if len(set(self.sites)) < len(self.sites):
            raise ValueError("two sites have the same name")
        if self.coordinates is not None and len(self.coordinates) != len(self.sites):
            raise ValueError("the coordinates are not those of the sites")
        if self.ids is not None and not len(self.sites) == len(self.ids) == len(set(self.ids)):
            raise ValueError("each site needs an id of its own")
        return self

    @property
    def grid(self) -> Grid:
        return Grid(self.step, self.offset)

    def id_of(self, place: int) -> int:
        return place if self.ids is None else self.ids[place]

    def configs(self) -> tuple[NodeConfig, ...]:
        places: Reals | None = None if self.coordinates is None else np.array(self.coordinates)
        method = self.method
        if not self.gusts and has_gust_limit(method, method.site):
            raise InputError("limit.gust: these nodes forecast no gusts")
        configs = node_configs(method, method.site, self.sites, places, self.step, self.gusts)
        configs = tuple(replace(config, weather=self.weather) for config in configs)
        return configs if self.ids is None else renumbered(configs, self.ids)

    def changed(self, settings: Mapping[str, Any]) -> Self:
        """Return this layout with other settings of the nodes."""
        settings = dict(with_horizons_in_steps(settings, self.step))
        weather = settings.pop("weather_model", None) is not None or self.weather
        method = Method.parse(
            overridden(self.method.model_dump(exclude_unset=True), settings), "settings"
        )
        if method.forecast_at != self.method.forecast_at:
            raise InputError(
                "forecast_at: nodes at the sites and the hub of a star learn different things, so "
                "get a star from windmesh.train"
            )
        if settings.get("downlink_budget", 1) != 1:
            raise InputError(
                "downlink_budget: these nodes hear each other directly; simulate measures what a "
                "hub's bundles cost"
            )
        return self.model_copy(update={"method": method, "weather": weather})

    def with_runs(self, known: WeatherModel | None, source: Any, since: int) -> WeatherModel | None:
        """Return the runs of the weather model that reach the time `since`, with those given."""
        if source is None:
            return known
        if not self.weather:
            raise InputError(
                "weather_model: these nodes have none; name one when you make, train or load them"
            )
        table = as_frame(source)
        if table is None and not isinstance(source, str | os.PathLike):
            raise InputError("weather_model: it should be a file or a DataFrame")
        newer = read_weather_model(source if table is None else table, self.sites)
        return (known or WeatherModel()).joined(newer, since)

    def issued(
        self, sites: tuple[str, ...], start: int, forecasts: Forecasts, power: Reals | None = None
    ) -> pd.DataFrame:
        """Return the rows of forecasts that were issued in consecutive steps from the time `start`.

        `power` is [power or low or high, step, site, horizon]. Without it, the curve is applied.
        """
        wind = np.full(forecasts.speed.shape[:2], UNKNOWN)
        grid = Record(sites, start, self.step, wind, wind.real, has_direction=self.has_direction)
        if power is None and self.curve:
            curve = PowerCurve(*np.array(self.curve).T)
            power = np.array(forecast_power(curve, *forecasts.speed_with_interval()))
        further = {} if power is None else dict(zip(POWER_COLUMNS, power, strict=True))
        return forecast_frame(grid, forecasts, further)

    def described(self, config: NodeConfig, last: int | None) -> str:
        """Spell the main settings of a node, and the time of its last step, for a repr."""
        ahead = config.horizons
        is_run = len(ahead) > 2 and ahead[-1] - ahead[0] == len(ahead) - 1
        bound, budget = self.method.bound, self.method.budget
        parts = [
            f"step {spell_duration(self.step)}",
            f"horizons {ahead[0]} to {ahead[-1]}" if is_run else f"horizons {list(ahead)}",
            f"budget {budget:g}" if bound is None else f"bound {bound:g} m/s",
            *([] if self.has_direction else ["speed only"]),
            "no step yet" if last is None else f"last step {iso_times(last)}",
        ]
        return ", ".join(parts)

    def require_after(self, last: int | None, time: int, stamp: int) -> None:
        """Refuse the step of `time` unless it can follow the `last` step, and warn of a leap.

        `stamp` is the time that the caller gave, which may lie between two steps.
        """
        if last is None or last < time <= last + self.step + _ABOUT_A_YEAR:
            return
        given = f"the time {iso_times(stamp)}"
        if stamp != time:
            given += f", which counts for the step of {iso_times(time)},"
        if time <= last:
            advice = ". Each step takes its samples in one call" if time == last else ""
            raise InputError(
                f"{given} is out of order: the last step was that of {iso_times(last)}, so the "
                f"next is {iso_times(last + self.step)} or later{advice}"
            )
        # After a mistyped year every true time would be out of order, but a pause may be real.
        leap = f"{(time - last) // DAY:,} days after the last step, that of {iso_times(last)}"
        if time > now() + DAY:
            raise InputError(
                f"{given} lies in the future by this computer's clock, and {leap}; check its date"
            )
        warnings.warn(
            f"{given} is {leap}. The steps between count as gaps, and earlier times are refused "
            "from now on. If the date is wrong, load what you last saved",
            stacklevel=3,
        )


Kind: TypeAlias = Literal["network", "node"]

SAVED_FORMAT = 2
_SIGNATURE = b"windmesh saved\n"
_LOADERS = {"network": "windmesh.load", "node": "windmesh.Node.load"}


def write_saved(
    file: str | os.PathLike[str], kind: Kind, layout: Layout, parts: Mapping[str, Any]
) -> None:
    """Replace the file in one move, so that a crash leaves either the old one or the new."""
    path = Path(file)
    if path.is_dir():
        raise InputError(f"{path}: this is a folder; name the file to save the {kind} in")
    stated = layout.model_dump(mode="json", exclude_unset=True)
    content = {"format": SAVED_FORMAT, "kind": kind, "layout": stated, **parts}
    make_folder(path.parent)
    write_bytes(path, pack_signed(_SIGNATURE, content), durable=True)


def read_saved(path: Path, kind: Kind) -> tuple[Layout, dict[str, Any]]:
    """Return the layout, and the whole map. Read its other parts inside `blamed_on`."""
    data = read_bytes(path)
    try:
        content = unpack_signed(_SIGNATURE, data)
    except SignatureError:
        raise InputError(f"{path}: this is not a {kind} that windmesh saved") from None
    except ValueError as fault:
        raise InputError(f"{path}: {fault}") from None
    with blamed_on(path):
        if content["format"] not in range(1, SAVED_FORMAT + 1):
            raise InputError(
                f"{path}: it has format {content['format']!r}, and this windmesh reads up to "
                f"{SAVED_FORMAT}; install a newer one"
            )
        if (found := content["kind"]) != kind:
            raise InputError(f"{path}: it holds a {found}; open it with {_LOADERS[found]}")
        if content["format"] == 1:
            _forget_default_tuning(content["layout"]["method"])
        return Layout.parse(content["layout"], str(path)), content


def _forget_default_tuning(method: dict[str, Any]) -> None:
    """Format 1 stated every constant, and took one that was at its default for not set."""
    usual = asdict(Tuning())
    tuning = dict(method.get("tuning", {}))
    method["tuning"] = {key: value for key, value in tuning.items() if value != usual.get(key)}


@contextmanager
def blamed_on(path: Path) -> Iterator[None]:
    """Report a part that is missing or malformed as a fault of the file."""
    try:
        yield
    except InputError:
        raise
    except (ValueError, LookupError, TypeError) as fault:
        raise InputError(f"{path}: it is not laid out as windmesh saves it: {fault}") from None


def runs_to_save(weather: WeatherModel | None, since: int) -> dict[str, Any]:
    return {"weather": weather.since(since).to_plain()} if weather else {}


def saved_runs(content: Mapping[str, Any]) -> WeatherModel | None:
    return WeatherModel.from_plain(content["weather"]) if "weather" in content else None
