"""A deployment: the one file that every live node of a network, and its hub, reads.

A release refuses keys that it does not know. So each format has its own keys, and `init` writes the
oldest format from 2 on that holds the settings, which lets older nodes read the file. The nodes of
format 1 speak as they always did, so that they can run beside nodes of the first release.
"""

import ipaddress
import math
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeAlias

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from windmesh.node.config import NodeConfig
from windmesh.readers.decoding import read_text
from windmesh.readers.lines import LineReader
from windmesh.readers.options import ReadOptions
from windmesh.scenarios.hub_settings import ArchiveSettings, MqttSettings
from windmesh.scenarios.node_settings import NodeSettings, SiteSettings
from windmesh.scenarios.star import heartbeat_of
from windmesh.scenarios.toml_files import read_toml
from windmesh.scenarios.topology import node_configs, renumbered, site_numbers, waiting_time
from windmesh.scenarios.upkeep import HEARTBEAT_STEPS, PING_STEPS
from windmesh.scenarios.values import Seconds
from windmesh.wind.binning import Grid
from windmesh.wind.errors import InputError, option
from windmesh.wind.power.curve import PowerSettings
from windmesh.wind.settings import Settings

DEPLOYMENT_FORMAT = 3
FILE_NAME = "deployment.toml"
LONGEST_KEEPALIVE = 32_767
"""In seconds. Linux accepts no more."""
_ADDRESS = re.compile(r"(?:tcp://)?([\w.-]+|\[[0-9a-fA-F:.]+\]):(\d{1,5})", re.ASCII)
_NEXT_ID_COMMENT = re.compile(r"^# *next_id *= *(\d{1,5})\s*$", re.MULTILINE)
_FORMAT_OF_KEY = dict.fromkeys(("hub", "keepalive", "report_steps"), 2) | dict.fromkeys(
    (
        *("downlink_budget", "monthly_budget", "gusts", "limit", "weather_model"),
        *("forecast_at", "star", "archive", "mqtt", "device"),
    ),
    3,
)
_Z85_KEY = re.compile(r"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}")
_STATUS_STEPS = 6
_HOUSEKEEPING_OF_FORMAT_1 = 600.0


def host_and_port(text: str) -> str:
    found = _ADDRESS.fullmatch(text.strip())
    if text.removeprefix("tcp://").count(":") > 1 and not (found and _is_ipv6(found[1][1:-1])):
        raise ValueError(
            "an IPv6 address should stand in brackets, without a zone, as [2001:db8::7]:5601"
        )
    if not (found and 0 < int(found[2]) < 2**16):
        raise ValueError("it should be HOST:PORT, as 192.0.2.7:5601 or mast.example:5601")
    return f"{found[1]}:{found[2]}"


def _is_ipv6(text: str) -> bool:
    try:
        ipaddress.IPv6Address(text)
    except ValueError:
        return False
    return True


def format_for(values: Mapping[str, Any]) -> int:
    """Return the oldest format that has all these keys."""
    return max((_FORMAT_OF_KEY.get(key, 1) for key in _keys_in(values)), default=1)


def _keys_in(values: Mapping[str, Any]) -> list[str]:
    sites = values.get("site")
    tables = [values, *(sites.values() if isinstance(sites, dict) else ())]
    return [key for table in tables if isinstance(table, dict) for key in table]


def is_key(text: object) -> bool:
    import zmq  # `windmesh --help` does without it.

    if not isinstance(text, str) or not _Z85_KEY.fullmatch(text):
        return False
    try:
        # Five letters of Z85 can spell a number that does not fit into their four bytes.
        zmq.curve_public(text.encode())
    except zmq.ZMQError:
        return False
    return True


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
    device: str | None = Field(
        default=None,
        min_length=1,
        description="Its name or DevEUI in a star's MQTT messages. Default: the site's name.",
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
    format: Literal[1, 2, 3] = Field(
        default=1, description="Version of the deployment format. `init` writes 2, or 3 if needed."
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
        le=LONGEST_KEEPALIVE,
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
    gusts: bool = Field(
        default=False,
        description="true sends and reports gusts, as a limit for them does, and false ignores "
        "them. Without the key, a node forecasts them from its first line that has one.",
    )
    power_curve: Path | None = Field(default=None, description="As in a scenario.")
    power: PowerSettings = PowerSettings()
    hub: HubSettings = HubSettings()
    archive: ArchiveSettings = ArchiveSettings()
    mqtt: MqttSettings = MqttSettings()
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
        for key in _keys_in({key: value for key, value in values.items() if value}):
            if needed := _FORMAT_OF_KEY.get(key):
                raise ValueError(
                    f"the key '{key}' needs format = {needed}, on every site's computer"
                )
        if values.get("wire") not in (None, 1, "1"):
            raise ValueError("a deployment of format 1 speaks wire = 1; set format = 2 for another")
        return values | {"wire": 1}

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.step is None:
            raise ValueError("the key 'step' is missing: the time between samples, as 10min")
        for name, site in self.site.items():
            if self.encryption and site.public_key is None and (self.relayed or self.is_mesh):
                raise ValueError(f"site.{name} has no public_key, which encryption needs")
            if site.address is None and self.is_mesh:
                raise ValueError(f"site.{name} has no address, which a mesh needs")
        if self.encryption and self.relayed and self.hub.public_key is None:
            raise ValueError("hub has no public_key, which encryption needs")
        if len({(s.latitude is None, s.longitude is None) for s in self.site.values()}) > 1:
            raise ValueError("give every site a latitude and a longitude, or none")
        self._check_sites_are_distinct()
        self._check_design()
        waiting_time(self.wait, self.seconds, "wait")
        return self

    def _check_design(self) -> None:
        if self.is_star:
            if not (self.relayed or self.mqtt.subscribe):
                raise ValueError(
                    "the sites of a star need a way to its hub: "
                    + option("hub", "HOST:PORT")
                    + ", or topics in mqtt.subscribe"
                )
            if self.heartbeat is not None:
                raise ValueError("the heartbeat of a star is the key star.heartbeat, in steps")
            if self.downlink_budget < 1:
                raise ValueError("downlink_budget limits a hub's bundles, and a star has none")
            numbers = dict.fromkeys(self.site, 0)  # Making the configs would slow a sender's start.
            for name, site in self.site.items():
                site_numbers(numbers, site.neighbours or (), f"site.{name}.neighbours")
            return
        if self.mqtt.subscribe or self.archive.model_fields_set:
            key = "mqtt.subscribe" if self.mqtt.subscribe else "archive"
            raise ValueError(f'{key} is for a star, which has forecast_at = "hub"')
        if self.downlink_budget < 1 and self.is_mesh:
            raise ValueError("downlink_budget limits what a hub sends, and a mesh has no such hub")
        self.configs()

    def _check_sites_are_distinct(self) -> None:
        devices: dict[str, str] = {}
        for name, site in self.site.items() if self.mqtt.subscribe else ():
            if (first := devices.setdefault((site.device or name).casefold(), name)) != name:
                raise ValueError(f"the sites {first} and {name} have the same device")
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

    @cached_property
    def has_direction(self) -> bool:
        return LineReader("", self).has_direction

    @property
    def relayed(self) -> bool:
        """Whether the nodes talk through a hub, and not directly."""
        return self.hub.address is not None

    @property
    def is_mesh(self) -> bool:
        return not (self.relayed or self.is_star)

    @property
    def has_gusts(self) -> bool:
        """Whether the file asks for gusts, by their key or by a limit for them."""
        return self.gusts or any("gust" in self.limits_of(name) for name in self.site)

    @property
    def refuses_gusts(self) -> bool:
        return "gusts" in self.model_fields_set and not self.has_gusts

    @property
    def located(self) -> bool:
        return all(None not in (site.latitude, site.longitude) for site in self.site.values())

    @property
    def unused_id(self) -> int:
        return max(self.next_id, *(site.id + 1 for site in self.site.values()))

    @property
    def heartbeat_steps(self) -> int:
        """The silent steps after which a node sends a heartbeat, or 0 if it sends none."""
        if self.is_star:
            return heartbeat_of(self)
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

    def limits_of(self, name: str) -> dict[str, float]:
        """Return a site's limit for each quantity that has one."""
        limits = {key: own or getattr(self.limit, key) for key, own in self.site[name].limit}
        return {key: limit for key, limit in limits.items() if limit}

    def report_steps_of(self, name: str) -> int:
        own = self.site[name].report_steps
        return self.report_steps if own is None else own

    def config_of(self, name: str) -> NodeConfig:
        numbers = {each: at for at, each in enumerate(self.site)}
        site_numbers(numbers, [name], "site")
        return self.configs()[name]

    def configs(self, gusts: bool = False) -> dict[str, NodeConfig]:
        """Return each site's config. Sites go by their ids, so adding one renumbers no other.

        `gusts` says that the wind has them. Unless the file asks for them, no message carries any.
        """
        names = sorted(self.site)
        sites = [self.site[each] for each in names]
        places = np.array([(s.latitude, s.longitude) for s in sites]) if self.located else None
        by_place = node_configs(self, self.site, names, places, self.seconds, self.has_gusts)
        has_gusts = self.has_gusts or (gusts and not self.refuses_gusts)
        by_id = renumbered(by_place, [site.id for site in sites])
        return {n: replace(each, gusts=has_gusts) for n, each in zip(names, by_id, strict=True)}


# Unlike those of pathlib, the tests of os.path never raise, and leave the complaint to the reader.
# ruff: noqa: PTH110, PTH112, PTH113


def deployment_file(given: str | os.PathLike[str], *others: object) -> Path:
    """Return the file that `given` names or, if it is a folder, holds.

    `others` are the caller's other arguments, one of which may have changed places with it.
    """
    path = _file_at(given)
    if not (path.name == FILE_NAME and os.path.isfile(path)):
        for other in others:
            if _is_deployment(other) and not _is_deployment(path):
                raise InputError(
                    f"the arguments are swapped: {other} is the deployment, and {given} is not. "
                    "Let them change places"
                )
    if os.path.isdir(given) and not os.path.exists(path):
        raise InputError(f"{given}: this folder holds no {FILE_NAME}; `windmesh init` writes one")
    return path


def _file_at(given: str | os.PathLike[str]) -> Path:
    return Path(given, FILE_NAME) if os.path.isdir(given) else Path(given)


def _is_deployment(given: object) -> bool:
    if not isinstance(given, str | os.PathLike) or _file_at(given).suffix != ".toml":
        return False
    try:
        Deployment.read(_file_at(given))
    except InputError:
        return False
    return True
