"""A deployment: the one file that every live node of a network, and its hub, reads.

Format 1 is still read, and its nodes speak as they always did, so that they can run beside nodes
of the first release. That release refuses keys that it does not know, so format 1 gets no new ones.
"""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeAlias

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from windmesh.network.keys import is_key
from windmesh.network.upkeep import HEARTBEAT_STEPS, PING_STEPS
from windmesh.node.config import NodeConfig
from windmesh.readers.decoding import read_text
from windmesh.readers.lines import LineReader
from windmesh.readers.options import ReadOptions
from windmesh.scenarios.node_settings import NodeSettings, SiteSettings
from windmesh.scenarios.toml_files import read_toml
from windmesh.scenarios.topology import node_configs, site_numbers, waiting_time
from windmesh.scenarios.values import Seconds
from windmesh.wind.binning import Grid
from windmesh.wind.power.turbine import PowerSettings
from windmesh.wind.settings import Settings

DEPLOYMENT_FORMAT = 2
_ADDRESS = re.compile(r"(?:tcp://)?([\w.-]+|\[[0-9a-fA-F:]+\]):(\d{1,5})", re.ASCII)
_NEXT_ID_COMMENT = re.compile(r"^# *next_id *= *(\d{1,5})\s*$", re.MULTILINE)
_KEYS_OF_FORMAT_2 = ("hub", "keepalive", "report_steps")
_STATUS_STEPS = 6
_HOUSEKEEPING_OF_FORMAT_1 = 600.0
_LONGEST_KEEPALIVE = 32_767  # Linux accepts no more.


def host_and_port(text: str) -> str:
    found = _ADDRESS.fullmatch(text.strip())
    if not (found and 0 < int(found[2]) < 2**16):
        raise ValueError("it should be HOST:PORT, as 192.0.2.7:5601 or mast.example:5601")
    return f"{found[1]}:{found[2]}"


def _curve_key(text: str) -> str:
    if not is_key(text):
        raise ValueError("it should be a CURVE key of 40 characters")
    return text


Address: TypeAlias = Annotated[str, AfterValidator(host_and_port)]
PublicKey: TypeAlias = Annotated[str, AfterValidator(_curve_key)]


class Site(SiteSettings):
    id: int = Field(ge=0, lt=2**16, description="Its number in messages. Never use one again.")
    address: Address | None = Field(
        default=None, description="HOST:PORT at which the others reach it. Needed in a mesh."
    )
    bind: Address | None = Field(
        default=None, description="HOST:PORT that it listens on, if not `address`, as behind NAT."
    )
    latitude: float | None = Field(default=None, ge=-90, le=90, description="Degrees north.")
    longitude: float | None = Field(default=None, ge=-180, le=180, description="Degrees east.")
    public_key: PublicKey | None = Field(default=None, description="Its public key.")
    report_steps: int | None = Field(
        default=None, ge=0, description="This site's own `report_steps`."
    )


class HubSettings(Settings):
    address: Address | None = Field(
        default=None,
        description="HOST:PORT at which the nodes reach the hub. Without it the nodes form a "
        "mesh, and `windmesh hub` only listens to them.",
    )
    bind: Address | None = Field(
        default=None, description="HOST:PORT that it listens on, if not `address`, as behind NAT."
    )
    public_key: PublicKey | None = Field(default=None, description="The hub's public key.")


class Deployment(ReadOptions, NodeSettings):
    format: Literal[1, 2] = Field(
        default=1, description="Version of the deployment format. `init` writes 2."
    )
    next_id: int = Field(default=0, ge=0, le=2**16, description="The id for the next new site.")
    encryption: bool = Field(
        default=True, description="Encrypt the links, and admit only the keys listed here."
    )
    wait: Seconds | None = Field(
        default=None,
        description="Time from a node's sample to its forecast, for its neighbours' broadcasts to "
        "arrive. Default: 30 s, or half a step if that is less.",
    )
    heartbeat: Seconds | None = Field(
        default=None,
        description="Silence after which a node sends a heartbeat, rounded up to whole steps; "
        f"0 for none. Default: {HEARTBEAT_STEPS} steps.",
    )
    keepalive: Seconds = Field(
        default=0.0,
        le=_LONGEST_KEEPALIVE,
        description="Idle time after which a connection gets a TCP keep-alive; 0 for none.",
    )
    report_steps: int = Field(
        default=0,
        ge=0,
        description="A node reports its forecasts and status to the hub every so many steps; "
        "0 for never.",
    )
    status_every: Seconds | None = Field(
        default=None,
        gt=0,
        description=f"Time between status lines in the log. Default: {_STATUS_STEPS} steps.",
    )
    checkpoint_every: Seconds | None = Field(
        default=None, description="Least time between checkpoints. Default: one step."
    )
    power_curve: Path | None = Field(default=None, description="As in a scenario.")
    power: PowerSettings = PowerSettings()
    hub: HubSettings = HubSettings()
    site: dict[str, Site] = Field(min_length=1)

    @classmethod
    def read(cls, path: Path) -> Self:
        values = read_toml(path, DEPLOYMENT_FORMAT)
        # A file of format 1 has to keep the next id in a comment.
        if noted := _NEXT_ID_COMMENT.search(read_text(path)):
            values.setdefault("next_id", int(noted[1]))
        return cls.parse(values, str(path))

    @model_validator(mode="before")
    @classmethod
    def _format_1_stays_as_it_was(cls, values: Any) -> Any:
        if not isinstance(values, dict) or values.get("format", 1) != 1:
            return values
        sites = values.get("site")
        tables = [values, *(sites.values() if isinstance(sites, dict) else ())]
        for key in _KEYS_OF_FORMAT_2:
            if any(isinstance(table, dict) and table.get(key) for table in tables):
                raise ValueError(f"the key '{key}' needs format = 2, on every site's computer")
        if values.get("wire") not in (None, 1, "1"):
            raise ValueError("a deployment of format 1 speaks wire = 1; set format = 2 for another")
        return values | {"wire": 1}

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.step is None:
            raise ValueError("the key 'step' is missing: the time between samples, as 10min")
        for name, site in self.site.items():
            if self.encryption and site.public_key is None:
                raise ValueError(f"site.{name} has no public_key, which encryption needs")
            if site.address is None and not self.relayed:
                raise ValueError(f"site.{name} has no address, which a mesh needs")
        if self.encryption and self.relayed and self.hub.public_key is None:
            raise ValueError("hub has no public_key, which encryption needs")
        if len({(s.latitude is None, s.longitude is None) for s in self.site.values()}) > 1:
            raise ValueError("give every site a latitude and a longitude, or none")
        self._check_sites_are_distinct()
        self.config_of(next(iter(self.site)))
        waiting_time(self.wait, self.seconds, "wait")
        return self

    def _check_sites_are_distinct(self) -> None:
        for key in ("id", "address", "public_key"):
            owners: dict[object, str] = {}
            for name, site in self.site.items():
                value = getattr(site, key)
                if value is not None and owners.setdefault(value, name) != name:
                    raise ValueError(f"the sites {owners[value]} and {name} have the same {key}")
            if owner := owners.get(getattr(self.hub, key, None)):
                raise ValueError(f"the site {owner} and the hub have the same {key}")

    @property
    def seconds(self) -> int:
        """The length of a step."""
        return int(self.step_seconds or 0)

    @property
    def grid(self) -> Grid:
        return Grid(self.seconds, (self.offset_seconds or 0) % self.seconds)

    @property
    def has_direction(self) -> bool:
        return LineReader("", self).has_direction

    @property
    def relayed(self) -> bool:
        """Whether the nodes talk through a hub, and not directly."""
        return self.hub.address is not None

    @property
    def located(self) -> bool:
        return all(None not in (site.latitude, site.longitude) for site in self.site.values())

    @property
    def unused_id(self) -> int:
        return max(self.next_id, *(site.id + 1 for site in self.site.values()))

    @property
    def heartbeat_steps(self) -> int:
        """The silent steps after which a node sends a heartbeat, or 0 if it sends none."""
        if self.format == 1:
            return 0
        if self.heartbeat is None:
            return HEARTBEAT_STEPS
        return math.ceil(self.heartbeat / self.seconds)

    @property
    def ping_seconds(self) -> float:
        """The time between ZeroMQ's own pings, which only format 1 has, or 0 if there are none."""
        if self.format > 1:
            return 0.0
        return PING_STEPS * self.seconds if self.heartbeat is None else self.heartbeat

    @property
    def status_seconds(self) -> float:
        return self._period(self.status_every, _STATUS_STEPS)

    @property
    def checkpoint_seconds(self) -> float:
        return self._period(self.checkpoint_every, 1)

    def _period(self, stated: float | None, steps: int) -> float:
        if stated is not None:
            return stated
        return _HOUSEKEEPING_OF_FORMAT_1 if self.format == 1 else steps * self.seconds

    def report_steps_of(self, name: str) -> int:
        own = self.site[name].report_steps
        return self.report_steps if own is None else own

    def config_of(self, name: str) -> NodeConfig:
        numbers = {each: at for at, each in enumerate(self.site)}
        site_numbers(numbers, [name], "--site")
        return self.configs()[name]

    def configs(self) -> dict[str, NodeConfig]:
        """Return each site's config. Sites go by their ids, so adding one renumbers no other."""
        names = sorted(self.site)
        sites = [self.site[each] for each in names]
        places = np.array([(s.latitude, s.longitude) for s in sites]) if self.located else None
        by_place = node_configs(self, self.site, names, places, self.seconds)
        return {
            name: replace(
                config,
                site=site.id,
                neighbours=tuple(n._replace(site=sites[n.site].id) for n in config.neighbours),
            )
            for name, site, config in zip(names, sites, by_place, strict=True)
        }
