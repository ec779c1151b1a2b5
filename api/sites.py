"""Adding a site to a deployment, removing one, and replacing a site's key."""

import os
import re
import stat
import tomllib
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from difflib import SequenceMatcher
from itertools import count
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import InlineTable

from windmesh.api.deploy import FIRST_PORT, place_notes
from windmesh.network.keys import SiteIds, create_secret, public_key, secret_path
from windmesh.readers.column_names import is_site_name, site_name
from windmesh.readers.decoding import read_bytes, read_text
from windmesh.scenarios.deployment import Deployment, deployment_file
from windmesh.wind.errors import InputError, RunError
from windmesh.wind.storage import writing
from windmesh.wind.text import listed

_LOOPBACK = "127.0.0.1"


def add_site(
    deployment: str | os.PathLike[str],
    name: str,
    *,
    latitude: float | None = None,
    longitude: float | None = None,
    address: str | None = None,
    device: str | None = None,
) -> Path:
    """Add a site to a deployment, with a new id and a new key. Return the secret key's path.

    `deployment` is the deployment.toml or its folder, and `name` is the new site's. `latitude` and
    `longitude` are in degrees north and east, and are needed if the other sites have them.
    `address` is the HOST:PORT at which the others reach the site, unless they talk through a hub.
    `device` is the name or DevEUI under which a star's hub gets its messages by MQTT.
    A site that lies far from all the others is added with a warning.

    >>> import pandas as pd, tempfile, windmesh
    >>> sites = pd.DataFrame({"site": ["north"], "latitude": [53.4], "longitude": [-6.2]})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     farm = windmesh.init(folder, sites, step="10min")
    ...     windmesh.add_site(farm, "south", latitude=53.1, longitude=-6.3).name
    'south.secret'
    """
    path, before, text, ids = _opened(deployment, name)
    if not isinstance(name, str) or not is_site_name(name) or name != site_name(name):
        raise InputError(f"{name!r} cannot be the name of a site")
    # On some computers, two names that differ only in case would share one key file.
    if namesake := next((each for each in before.site if each.casefold() == name.casefold()), None):
        raise InputError(f"{path}: it has a site {namesake!r} already")
    _check_place(before, name, latitude, longitude)
    ids = ids.of([*before.site, name])
    given = {"latitude": latitude, "longitude": longitude, "device": device}
    table: dict[str, Any] = {"id": ids.present[name], "address": address or _address(before, name)}
    table |= {key: value for key, value in given.items() if value is not None}
    sites = text.values["site"] | {name: table}
    after = Deployment.parse(text.values | {"site": sites, "encryption": False}, str(path))
    table = after.site[name].model_dump(include=set(table), exclude_none=True)

    text.set_next_id(ids.next_id)
    secret = secret_path(path, name)
    with _key_withdrawn(secret):
        text.add_site(name, table | {"public_key": public_key(create_secret(secret))})
        text.write()
    ids.write(path)
    for note in place_notes(path, [name]):
        warnings.warn(note, stacklevel=2)
    return secret


def remove_site(deployment: str | os.PathLike[str], name: str) -> None:
    """Remove a site from a deployment. That revokes its key, and its id is never used again.

    `deployment` is the deployment.toml or its folder, and `name` is the site's.

    >>> import pandas as pd, tempfile, windmesh
    >>> sites = pd.DataFrame({"site": ["a", "b"], "latitude": [53, 54], "longitude": [-6, -6]})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     farm = windmesh.init(folder, sites, step="10min")
    ...     windmesh.remove_site(farm, "b")
    ...     "[site.b]" in farm.read_text()
    False
    """
    path, before, text, ids = _opened(deployment, name)
    _check_known(path, before, name)
    if len(before.site) == 1:
        raise InputError(f"{path}: {name!r} is its only site, and a deployment needs one")
    text.remove_site(name)
    text.set_next_id(ids.next_id)
    Deployment.parse(text.values, str(path))
    with _key_withdrawn(secret_path(path, name)):
        text.write()
    ids.of(text.values["site"]).write(path)


def rekey_site(deployment: str | os.PathLike[str], name: str) -> Path:
    """Revoke a site's key and give it a new one. Return the new secret key's path.

    `deployment` is the deployment.toml or its folder, and `name` is the site's. The site keeps its
    id, so it and its neighbours keep all that they have learnt.

    >>> import pandas as pd, tempfile, windmesh
    >>> sites = pd.DataFrame({"site": ["north"], "latitude": [53.4], "longitude": [-6.2]})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     windmesh.rekey_site(windmesh.init(folder, sites, step="10min"), "north").name
    'north.secret'
    """
    path, before, text, ids = _opened(deployment, name)
    _check_known(path, before, name)
    secret = secret_path(path, name)
    with _key_withdrawn(secret):
        text.set_key(name, "public_key", public_key(create_secret(secret)))
        text.write()
    ids.write(path)
    return secret


def _opened(
    deployment: str | os.PathLike[str], name: str
) -> tuple[Path, Deployment, "DeploymentText", SiteIds]:
    path = deployment_file(deployment, name)
    before, text = Deployment.read(path), DeploymentText(path)
    present = {name: site.id for name, site in before.site.items()}
    return path, before, text, SiteIds.beside(path).holding(present, [before.unused_id - 1])


def _check_known(path: Path, deployment: Deployment, name: str) -> None:
    if name not in deployment.site:
        raise InputError(
            f"{path}: there is no site {name!r}. The sites are {listed(deployment.site)}"
        )


def _check_place(
    deployment: Deployment, name: str, latitude: float | None, longitude: float | None
) -> None:
    if deployment.located and None in (latitude, longitude):
        raise InputError(
            f"{name} needs a latitude and a longitude, since the other sites have them"
        )
    if not deployment.located and (latitude, longitude) != (None, None):
        raise InputError(f"{name} can have no latitude and longitude, since the others have none")


def _address(deployment: Deployment, name: str) -> str | None:
    """Return a free port on loopback, if the other sites are there. A hub needs no address."""
    if not deployment.is_mesh:
        return None
    taken = {str(site.address) for site in deployment.site.values()}
    if not all(address.startswith(f"{_LOOPBACK}:") for address in taken):
        raise InputError(f"{name} needs an address, HOST:PORT, at which the other sites reach it")
    addresses = (f"{_LOOPBACK}:{port}" for port in count(FIRST_PORT))
    return next(each for each in addresses if each not in taken)


@contextmanager
def _key_withdrawn(secret: Path) -> Iterator[None]:
    """Rename a secret key, so that no later site takes it up. Undo that if the edit fails."""
    names = (Path(f"{secret}.revoked-{number}") for number in count(1))
    revoked = None
    try:
        if secret.exists():
            revoked = secret.rename(next(name for name in names if not name.exists()))
    except OSError as error:
        raise RunError(f"{secret}: it cannot be set aside: {error.strerror}") from None
    try:
        yield
    except BaseException:
        if revoked:
            revoked.replace(secret)
        elif secret.exists():
            secret.unlink()
        raise


_NEXT_ID_COMMENT = re.compile(r"^# *next_id *= *\d+ *$", re.MULTILINE)
_LEADING_COMMENTS = re.compile(r"(?:[ \t]*(?:#.*)?\n)*")


class DeploymentText:
    """The text of a deployment that is known to be valid. Only `write` changes the file."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._text = read_text(path).rstrip("\n") + "\n"
        self._line_end = "\r\n" if b"\r" in read_bytes(path) else "\n"
        self.values = tomllib.loads(self._text)
        """What the text says. Each edit is made here too, and `write` checks that they agree."""

    def set_next_id(self, next_id: int) -> None:
        """Format 1 keeps it in a comment, since nodes of that format refuse an unknown key."""
        line = f"next_id = {next_id}"
        if "next_id" in self.values:
            document = self._document()
            document["next_id"] = self.values["next_id"] = next_id
            self._text = document.as_string()
        elif self.values.get("format", 1) > 1:
            self.values["next_id"] = next_id
            self._insert_before_first_key(line)
        elif _NEXT_ID_COMMENT.search(self._text):
            self._text = _NEXT_ID_COMMENT.sub(f"# {line}", self._text)
        else:
            self._insert_before_first_key(f"# {line}")

    def _insert_before_first_key(self, line: str) -> None:
        self._text = _LEADING_COMMENTS.sub(rf"\g<0>{line}\n", self._text, count=1)

    def add_site(self, name: str, table: Mapping[str, Any]) -> None:
        self.values["site"][name] = dict(table)
        document = self._document()
        if isinstance(document["site"], InlineTable):
            row = tomlkit.inline_table()
            row.update(table)
            document["site"][name] = row
            self._text = document.as_string()
        else:
            self._text += "\n" + tomlkit.dumps({"site": {name: table}})

    def set_key(self, site: str, key: str, value: Any) -> None:
        self.values["site"][site][key] = value
        document = self._document()
        document["site"][site][key] = value
        self._text = document.as_string()

    def remove_site(self, name: str) -> None:
        """Remove a site's table, and its name from the others' lists of neighbours."""
        del self.values["site"][name]
        document = self._document()
        del document["site"][name]
        self._text = _with_comments_of(self._text, document.as_string()).rstrip() + "\n"
        for other, table in self.values["site"].items():
            self._forget_neighbour(other, table.get("neighbours", []), name)

    def _forget_neighbour(self, site: str, neighbours: list[str] | str, name: str) -> None:
        if isinstance(neighbours, str):
            names = [each.strip() for each in neighbours.split(",")]
            if name in names:
                self.set_key(site, "neighbours", [each for each in names if each != name])
            return
        while name in neighbours:
            document = self._document()
            document["site"][site]["neighbours"].remove(name)
            neighbours.remove(name)
            self._text = _with_comments_of(self._text, document.as_string())

    def write(self) -> None:
        try:
            faithful = tomllib.loads(self._text) == self.values
        except tomllib.TOMLDecodeError:
            faithful = False
        if not faithful:
            raise self._too_tangled()
        target = self._path.resolve()  # A link to the file stays a link.
        with writing(target, durable=True) as file:
            file.write(self._text.replace("\n", self._line_end))
            os.fchmod(file.fileno(), stat.S_IMODE(target.stat().st_mode))

    def _document(self) -> Any:
        try:
            return tomlkit.parse(self._text)
        except TOMLKitError:
            raise self._too_tangled() from None

    def _too_tangled(self) -> InputError:
        return InputError(
            f"{self._path}: it cannot be edited safely as it is laid out, so nothing was changed. "
            "Write each site as one table, under a line such as [site.north]"
        )


def _with_comments_of(before: str, after: str) -> str:
    """Put back the lines of comment that an edit took away.

    To tomlkit, a comment above a table is the end of the table before it. So removing one site
    would also remove what the user wrote about the next.
    """
    old, new, lines = before.split("\n"), after.split("\n"), []
    edits = SequenceMatcher(None, old, new, autojunk=False).get_opcodes()
    for kind, old_start, old_end, new_start, new_end in edits:
        if kind != "equal":
            lines += [line for line in old[old_start:old_end] if line.lstrip().startswith("#")]
        lines += new[new_start:new_end]
    return "\n".join(lines)
