"""Writing a deployment, running one of its sites from Python, and handing out the sender in C."""

import os
import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import tomlkit

from windmesh.api.keywords import takes
from windmesh.network.hub import PAGE_ADDRESS
from windmesh.network.hub.server import serve
from windmesh.network.keys import SiteIds, create_secret, hub_secret_path, public_key, secret_path
from windmesh.network.live.feeds import open_feed
from windmesh.network.live.runner import LiveNode
from windmesh.readers.column_names import is_site_name, site_name
from windmesh.readers.decoding import read_text
from windmesh.readers.sites import read_addresses, read_sites
from windmesh.readers.tables.extras import as_frame
from windmesh.scenarios.deployment import (
    DEPLOYMENT_FORMAT,
    FILE_NAME,
    Deployment,
    deployment_file,
    format_for,
)
from windmesh.scenarios.toml_files import read_toml
from windmesh.wind.conventions import Reals
from windmesh.wind.errors import InputError
from windmesh.wind.geography import nearest
from windmesh.wind.storage import make_folder, write_bytes, writing

FIRST_PORT = 5601

_EARTH_RADIUS_KM = 6371
_FAR_KM = 300
_FAR_SPACINGS = 5
"""In a sparse network, a site is far only at this many times the others' usual spacing."""

_FIRMWARE_FILES = ("windmesh_sender.h", "windmesh_sender.c", "example.c")


@takes(*(key for key in Deployment.model_fields if key != "next_id"), schema=Deployment)
def init(
    directory: str | os.PathLike[str],
    sites: str | os.PathLike[str] | pd.DataFrame,
    **settings: Any,
) -> Path:
    """Write deployment.toml and the secret keys in `directory`, and return the file's path.

    `sites` has the columns site, latitude and longitude, and may have address (HOST:PORT); a site
    without one gets a port on loopback. The keywords are the deployment's keys; `step` is needed.
    With `hub="HOST:PORT"` the nodes connect only to a hub at that address.

    >>> import tempfile, pandas, windmesh
    >>> sites = pandas.DataFrame({"site": ["north"], "latitude": [53.4], "longitude": [-6.2]})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     windmesh.init(folder, sites, step="10min").name
    'deployment.toml'
    """
    if (table := as_frame(sites)) is not None:
        sites = table
    if not isinstance(sites, str | os.PathLike | pd.DataFrame):
        raise InputError("sites should be a file or a DataFrame of site, latitude and longitude")
    listed = sites_in(sites if isinstance(sites, pd.DataFrame) else Path(sites))
    path = write_deployment(Path(directory), listed, settings)
    for note in place_notes(path):
        warnings.warn(note, stacklevel=3)  # `takes` stands between this and the caller.
    return path


def sites_in(source: Path | pd.DataFrame) -> dict[str, dict[str, Any]]:
    places, addresses = read_sites(source), read_addresses(source)
    return {
        name: {"latitude": latitude, "longitude": longitude, "address": addresses.get(name)}
        for name, (latitude, longitude) in places.items()
    }


def write_deployment(
    folder: Path, sites: Mapping[str, Mapping[str, Any]], settings: Mapping[str, Any]
) -> Path:
    path = folder / FILE_NAME
    if path.exists():
        raise InputError(
            f"{path}: it exists. Edit it, or change its sites with `windmesh site add` and "
            "`windmesh site remove`. If you move it away, `init` keeps the keys"
        )
    hub, ids = hub_table(settings.get("hub")), SiteIds.beside(path).of(sites)
    is_mesh = "address" not in hub and str(settings.get("forecast_at")).lower() != "hub"
    tables = _site_tables(sites, settings.get("site") or {}, ids, is_mesh)
    values: dict[str, Any] = _stated(settings) | {"site": tables}
    values = {"format": max(format_for(values), 2)} | values
    if values["format"] != 1:
        values = {"next_id": ids.next_id} | values | {"hub": hub}
    for key in values.keys() & {"power_curve", "weather_model"}:
        if not isinstance(values[key], str | os.PathLike):
            raise InputError(f"{key}: the nodes of a deployment read it from a file, so name one")
        # A file in the deployment's folder is found there on every computer.
        given, home = Path(values[key]).resolve(), folder.resolve()
        values[key] = given.relative_to(home) if given.is_relative_to(home) else given
    # The settings are checked before anything is written, and so before there are keys.
    checked = Deployment.parse(values | {"encryption": False}, "init")

    secrets = {name: secret_path(path, name) for name in tables}
    hub_secret, ids_file = hub_secret_path(path), SiteIds.path_beside(path)
    folders = (*reversed(folder.parents), folder, hub_secret.parent)
    with _all_or_none([*folders, *secrets.values(), hub_secret, path, ids_file]):
        make_folder(folder)
        for name, table in tables.items():
            table["public_key"] = public_key(create_secret(secrets[name]))
        if checked.format != 1:
            hub["public_key"] = public_key(create_secret(hub_secret))
        stated = Deployment.parse(values, "init").model_dump(mode="json", exclude_unset=True)
        if checked.format == 1:
            del stated["wire"]  # It is implied, and the first release would refuse the key.
        with writing(path, durable=True) as file:
            file.write("# Every site gets this file, and from keys/ its own secret key only.\n")
            file.write(tomlkit.dumps(_stated(stated)))
        ids.holding({name: site.id for name, site in checked.site.items()}).write(path)
    return path


@contextmanager
def _all_or_none(paths: Sequence[Path]) -> Iterator[None]:
    """After a failure, remove those that were not there before. A folder precedes what it holds."""
    new = [each for each in paths if not os.path.lexists(each)]
    try:
        yield
    except BaseException:
        for each in reversed(new):
            with suppress(OSError):
                if each.is_dir():
                    each.rmdir()
                else:
                    each.unlink()
        raise


def _site_tables(
    sites: Mapping[str, Mapping[str, Any]], further: Mapping[str, Any], ids: SiteIds, is_mesh: bool
) -> dict[str, dict[str, Any]]:
    for name in further:
        if name not in sites:
            raise InputError(f"site.{name}: there is no such site")
    tables = {}
    for number, (name, given) in enumerate(sites.items()):
        if not is_site_name(name) or name != site_name(name):
            raise InputError(f"{name!r} cannot be the name of a site")
        table: dict[str, Any] = {"id": ids.present[name]}
        if is_mesh:
            table["address"] = f"127.0.0.1:{FIRST_PORT + number}"
        tables[name] = table | _stated(given) | dict(further.get(name, {}))
    return tables


def hub_table(given: Any) -> dict[str, Any]:
    """The hub may be given as its address alone."""
    if isinstance(given, Mapping):
        return _stated(given)
    return {} if given is None else {"address": given}


def _stated(values: Mapping[str, Any]) -> dict[str, Any]:
    """TOML has no word for None."""
    return {
        key: _stated(value) if isinstance(value, Mapping) else value
        for key, value in values.items()
        if value is not None
    }


def run_node(
    deployment: str | os.PathLike[str],
    site: str,
    *,
    follow: str | os.PathLike[str] | None = None,
    state: str | os.PathLike[str] | None = None,
    stop: threading.Event | None = None,
    quiet_backlog: bool = False,
) -> Iterator[pd.DataFrame]:
    """Run one `site` of a deployment, and yield each step's forecasts, with a row for each horizon.

    `deployment` is the path of the deployment.toml, or of its folder.

    It follows the file `follow`, or reads standard input. It checkpoints in the folder `state`,
    and ends when the input does, when `stop` is set, or when the iterator is closed. It logs to
    the logger "windmesh". With `quiet_backlog` it yields nothing for the old steps of a long
    backlog in the file, as the command prints nothing for them. A site of a star makes no
    forecasts, so it runs without yielding any.

    >>> import pathlib, tempfile, pandas, windmesh
    >>> sites = pandas.DataFrame({"site": ["north"], "latitude": [53.4], "longitude": [-6.2]})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     deployment = windmesh.init(folder, sites, step="1h")
    ...     logger = pathlib.Path(folder, "wind.csv")
    ...     _ = logger.write_text("2024-03-01T12:00,7.5,240\\n2024-03-01T13:00,8.1,250\\n")
    ...     steps = windmesh.run_node(deployment, "north", follow=logger)
    ...     print(next(steps)["speed"].round(1).iloc[0])
    ...     steps.close()
    7.5
    """
    path = deployment_file(deployment, site)
    settings, stop = Deployment.read(path), stop or threading.Event()
    folder, log = (None if each is None else Path(each) for each in (state, follow))
    if settings.is_star:
        from windmesh.network.star.node import run_node as send

        send(path, settings, site, folder, open_feed(log), stop)
        return
    for rows in LiveNode(path, site, folder, quiet_backlog).run(open_feed(log), stop):
        table = pd.DataFrame(rows)
        yield table.assign(**{key: pd.to_datetime(table[key]) for key in ("issued", "valid")})


def place_notes(path: Path, new: Sequence[str] = ()) -> Iterator[str]:
    """Note each of the `new` sites, or of all, that lies far from all the others."""
    deployment = Deployment.read(path)
    names = list(deployment.site)
    if not deployment.located or len(names) < 2:
        return
    places = np.array([(site.latitude, site.longitude) for site in deployment.site.values()])
    # Of two sites that are both new, either may be the wrong one, and one note serves both.
    is_pair = not new and len(names) == 2
    for name in new or names[is_pair:]:
        at = names.index(name)
        place, others = places[at], np.delete(places, at, axis=0)
        distance = _km(place, others).min()
        if distance <= _FAR_KM or distance <= _FAR_SPACINGS * _spacing(others):
            continue
        whose = "the coordinates of both" if is_pair else "its coordinates"
        yield (
            f"{name} is {distance:,.0f} km from the nearest other site. "
            f"{_likely_slip(place, others, distance)}Check {whose} in {path}."
        )


def _likely_slip(place: Reals, others: Reals, distance: float) -> str:
    latitude, longitude = place
    slips = {
        "Latitude and longitude are probably swapped": (longitude, latitude),
        "The longitude probably has the wrong sign": (latitude, -longitude),
        "The latitude probably has the wrong sign": (-latitude, longitude),
    }
    mended, slip = min(
        (_km(np.array(meant), others).min(), slip)
        for slip, meant in slips.items()
        if abs(meant[0]) <= 90
    )
    if mended * _FAR_SPACINGS > distance:
        return ""
    return f"{slip}: the other way round, it would be {mended:,.0f} km. "


def _spacing(places: Reals) -> float:
    """The median distance from a site to its nearest neighbour."""
    if len(places) < 2:
        return 0.0
    return float(np.median(_km(places, places[nearest(places, 1)[:, 0]])))


def _km(one: Reals, other: Reals) -> Reals:
    """Great-circle distances, since a mistyped site is too far away for a flat map."""
    (north, east), (other_north, other_east) = np.deg2rad(one).T, np.deg2rad(other).T
    across = np.cos(north) * np.cos(other_north) * np.cos(east - other_east)
    cosine = np.clip(np.sin(north) * np.sin(other_north) + across, -1, 1)
    return np.asarray(_EARTH_RADIUS_KM * np.arccos(cosine))


@takes()
def run_hub(
    deployment: str | os.PathLike[str],
    *,
    page: str | None = PAGE_ADDRESS,
    state: str | os.PathLike[str] | None = None,
    stop: threading.Event | None = None,
) -> None:
    """Run the hub of `deployment`, a file or its folder, and return when the event `stop` is set.

    If the deployment names a hub's address, the hub passes on the nodes' broadcasts. Otherwise it
    only listens to their mesh. It serves its status page at `page`, a HOST:PORT, or none if that is
    None. The page needs the extra `hub`. The hub of a star keeps what it learns, and its archive,
    in the folder `state`. It logs to the logger "windmesh".

    >>> import tempfile, threading, pandas, windmesh
    >>> sites = pandas.DataFrame({"site": ["a"], "latitude": [53.4], "longitude": [-6.2]})
    >>> stop = threading.Event()
    >>> threading.Timer(0.1, stop.set).start()
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     deployment = windmesh.init(folder, sites, step="1h", hub="127.0.0.1:5600")
    ...     windmesh.run_hub(deployment, page=None, stop=stop)
    """
    folder = None if state is None else Path(state)
    serve(deployment_file(deployment), page, folder, stop or threading.Event())


def make_hub_key(path: Path) -> Path:
    """List a key for the hub in a deployment, whose comments stay. Return the secret's file."""
    if read_toml(path, DEPLOYMENT_FORMAT).get("format", 1) == 1:
        raise InputError(f"{path}: a hub's key needs format = 2, on every site's computer")
    document = tomlkit.parse(read_text(path))
    hub, secret = document.setdefault("hub", tomlkit.table()), hub_secret_path(path)
    if not isinstance(hub, dict):
        raise InputError(f"{path}: hub should be a table, [hub]")
    if "public_key" in hub:
        raise InputError(f"{path}: the hub has a key. To replace it, remove it and {secret} first")
    hub["public_key"] = public_key(create_secret(secret))
    with writing(path) as file:
        file.write(tomlkit.dumps(document))
    return secret


def firmware(directory: str | os.PathLike[str]) -> list[Path]:
    """Write the sender of a star in C99, with an example for a board, and return the paths.

    They go into `directory`. It overwrites no file that has been changed.

    >>> import tempfile, windmesh
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     "windmesh_sender.c" in [path.name for path in windmesh.firmware(folder)]
    True
    """
    folder, source = make_folder(directory), files("windmesh.node.star") / "c"
    contents = {folder / name: (source / name).read_bytes() for name in _FIRMWARE_FILES}
    for path, content in contents.items():
        if path.exists() and not (path.is_file() and path.read_bytes() == content):
            raise InputError(f"{path}: another file of that name is there; move it away first")
    for path, content in contents.items():
        write_bytes(path, content)
    return list(contents)
