"""What stays fixed while a network is stepped, and the file in which it is saved.

The file is a signature, a SHA-256 digest, and a map in msgpack. The map holds `format`, `kind`, the
`layout` and the nodes' states. It is only ever read as data.
"""

import hashlib
import os
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from time import time as now
from typing import Annotated, Any, Literal, Self, TypeAlias

import msgpack
import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from windmesh.node.config import NodeConfig
from windmesh.readers.decoding import read_bytes
from windmesh.reports.forecast_table import forecast_frame
from windmesh.scenarios.node_settings import NodeSettings, SiteSettings
from windmesh.scenarios.plan import forecasts_in
from windmesh.scenarios.schema import overridden
from windmesh.scenarios.topology import node_configs
from windmesh.scenarios.values import with_horizons_in_steps
from windmesh.wind.binning import Grid
from windmesh.wind.conventions import DAY, UNKNOWN, Reals, iso_times
from windmesh.wind.durations import spell_duration
from windmesh.wind.errors import InputError
from windmesh.wind.power.curve import PowerCurve
from windmesh.wind.power.turbine import POWER_COLUMNS, forecast_power
from windmesh.wind.record import Record
from windmesh.wind.settings import Settings
from windmesh.wind.storage import make_folder, writing

_Latitude = Annotated[float, Field(ge=-90, le=90)]
_Longitude = Annotated[float, Field(ge=-180, le=360)]
_ABOUT_A_YEAR = 360 * DAY


class Method(NodeSettings):
    """The settings that say how the nodes work. They may change while a network lives."""

    site: dict[str, SiteSettings] = Field(default={})

    @classmethod
    def within(cls, settings: NodeSettings, sites: Mapping[str, SiteSettings]) -> Self:
        """Pick these settings out of a scenario's or a deployment's."""
        own = set(SiteSettings.model_fields)
        tables = {
            name: each.model_dump(include=own, exclude_unset=True) for name, each in sites.items()
        }
        values = settings.model_dump(include=set(NodeSettings.model_fields), exclude_unset=True)
        return cls.parse(values | {"site": tables}, "settings")


class Layout(Settings):
    """A saved file holds this, and not the nodes' configs, so that loading checks every value."""

    sites: tuple[str, ...] = Field(min_length=1, description="A site's number is its place here.")
    coordinates: tuple[tuple[_Latitude, _Longitude], ...] | None = None
    step: int = Field(gt=0, description="Seconds between samples.")
    offset: int = Field(default=0, ge=0, description="Seconds from a round time to a step's time.")
    has_direction: bool = True
    curve: tuple[tuple[float, float], ...] = Field(default=(), description="Speed and power.")
    method: Method

    @classmethod
    def of(cls, record: Record, method: Method, curve: PowerCurve | None) -> Self:
        return cls(
            sites=record.sites,
            coordinates=None if record.coordinates is None else record.coordinates.tolist(),
            step=record.step,
            offset=record.start % record.step,
            has_direction=record.has_direction,
            curve=np.column_stack([curve.speeds, curve.powers]).tolist() if curve else (),
            method=method,
        )

    @model_validator(mode="after")
    def _one_place_for_each_site(self) -> Self:
        if len(set(self.sites)) < len(self.sites):
            raise ValueError("two sites have the same name")
        if self.coordinates is not None and len(self.coordinates) != len(self.sites):
            raise ValueError("the coordinates are not those of the sites")
        return self

    @property
    def grid(self) -> Grid:
        return Grid(self.step, self.offset)

    def configs(self) -> tuple[NodeConfig, ...]:
        places: Reals | None = None if self.coordinates is None else np.array(self.coordinates)
        return node_configs(self.method, self.method.site, self.sites, places, self.step)

    def changed(self, settings: Mapping[str, Any]) -> Self:
        """Return this layout with other settings of the nodes."""
        settings = with_horizons_in_steps(settings, self.step)
        method = Method.parse(
            overridden(self.method.model_dump(exclude_unset=True), settings), "settings"
        )
        return self.model_copy(update={"method": method})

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
        if last is None:
            return
        given = f"the time {iso_times(stamp)}"
        if stamp != time:
            given += f", which counts for the step of {iso_times(time)},"
        if time <= last:
            raise InputError(
                f"{given} is out of order: the last step was that of {iso_times(last)}, so the "
                f"next is {iso_times(last + self.step)} or later"
                + ". Each step takes its samples in one call"
                * (time == last)
            )
        if time <= last + self.step + _ABOUT_A_YEAR:
            return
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

SAVED_FORMAT = 1
_SIGNATURE = b"windmesh saved\n"
_BODY = len(_SIGNATURE) + hashlib.sha256().digest_size
_LOADERS = {"network": "windmesh.load", "node": "windmesh.Node.load"}


def write_saved(
    file: str | os.PathLike[str], kind: Kind, layout: Layout, parts: Mapping[str, Any]
) -> None:
    """Replace the file in one move, so that a crash leaves either the old one or the new."""
    path = Path(file)
    if path.is_dir():
        raise InputError(f"{path}: this is a folder; name the file to save the {kind} in")
    head = {"format": SAVED_FORMAT, "kind": kind, "layout": layout.model_dump(mode="json")}
    body = msgpack.packb(head | dict(parts))
    make_folder(path.parent)
    with writing(path) as partial:
        partial.buffer.write(_SIGNATURE + hashlib.sha256(body).digest() + body)
        partial.flush()
        os.fsync(partial.fileno())


def read_saved(path: Path, kind: Kind) -> tuple[Layout, dict[str, Any]]:
    """Return the layout, and the whole map. Read its other parts inside `blamed_on`."""
    data = read_bytes(path)
    if not data.startswith(_SIGNATURE):
        raise InputError(f"{path}: this is not a {kind} that windmesh saved")
    if data[len(_SIGNATURE) : _BODY] != hashlib.sha256(data[_BODY:]).digest():
        raise InputError(f"{path}: it is damaged: its content does not match its checksum")
    with blamed_on(path):
        content = msgpack.unpackb(data[_BODY:], strict_map_key=False)
        if content["format"] != SAVED_FORMAT:
            raise InputError(
                f"{path}: it has format {content['format']!r}, and this windmesh reads up to "
                f"{SAVED_FORMAT}; install a newer one"
            )
        if (found := content["kind"]) != kind:
            raise InputError(f"{path}: it holds a {found}; open it with {_LOADERS[found]}")
        return Layout.parse(content["layout"], str(path)), content


@contextmanager
def blamed_on(path: Path) -> Iterator[None]:
    """Report a part that is missing or malformed as a fault of the file."""
    try:
        yield
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, msgpack.UnpackException) as fault:
        raise InputError(f"{path}: it is not laid out as windmesh saves it: {fault}") from None


def issued_frame(layout: Layout, sites: tuple[str, ...], start: int, table: Reals) -> pd.DataFrame:
    """`table` is [step, site, horizon, column], for consecutive steps from the time `start`."""
    wind = np.full(table.shape[:2], UNKNOWN)
    grid = Record(sites, start, layout.step, wind, wind.real, has_direction=layout.has_direction)
    forecasts, further = (
        forecasts_in(table, layout.method.horizons, layout.configs()[0].columns),
        {},
    )
    if layout.curve:
        curve = PowerCurve(*np.array(layout.curve).T)
        power = forecast_power(curve, *forecasts.speed_with_interval())
        further = dict(zip(POWER_COLUMNS, power, strict=True))
    return forecast_frame(grid, forecasts, further)
