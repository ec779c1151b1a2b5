"""Who a site is: its CURVE key pair, and an id that is never given twice.

Public keys stand in the deployment, and each secret one has a file.
"""

import stat
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Literal, Self
from urllib.parse import quote

import zmq
from pydantic import Field, NonNegativeInt

from windmesh.scenarios.deployment import is_key
from windmesh.scenarios.toml_files import read_toml
from windmesh.wind.errors import InputError
from windmesh.wind.settings import Settings
from windmesh.wind.storage import writing

KEY_FORMAT = 1


def site_file(folder: Path, site: str, suffix: str) -> Path:
    """A file for one site. No name can lead out of the folder."""
    return folder / (quote(site, safe="") + suffix)


def secret_path(deployment: Path, site: str) -> Path:
    return site_file(deployment.parent / "keys", site, ".secret")


def hub_secret_path(deployment: Path) -> Path:
    """Its ending differs from that of the sites' keys, so that a site may be called hub."""
    return deployment.parent / "keys" / "hub.key"


def own_secret(path: Path, listed: str | None, deployment: Path) -> bytes:
    """Return the secret key in a file, which must belong to the public key `listed`."""
    secret = read_secret(path)
    if public_key(secret) != listed:
        raise InputError(f"{path}: it does not match its public_key in {deployment}")
    return secret


def public_key(secret: bytes) -> str:
    return zmq.curve_public(secret).decode()


def create_secret(path: Path) -> bytes:
    """Return the key in the file, which is made only if there is none."""
    if path.exists():
        return read_secret(path)
    try:
        path.parent.mkdir(mode=0o700, exist_ok=True)
    except OSError as error:
        raise InputError(f"{path}: the key cannot be written: {error.strerror}") from None
    secret = zmq.curve_keypair()[1]
    with writing(path, durable=True, mode=0o600) as file:
        file.write(f"format = {KEY_FORMAT}\nsecret_key = '{secret.decode()}'\n")
    return secret


def read_secret(path: Path) -> bytes:
    secret = read_toml(path, KEY_FORMAT).get("secret_key")
    if path.stat().st_mode & (stat.S_IRWXG | stat.S_IRWXO):
        raise InputError(f"{path}: others can read this secret key; mend that with `chmod 600`")
    if not is_key(secret):
        raise InputError(f"{path}: secret_key is not a CURVE key of 40 characters")
    return str(secret).encode()


SITE_IDS_FORMAT = 1
_HEADING = "# Keep this beside deployment.toml, so that no site's id is ever used again.\n"


class SiteIds(Settings):
    """The ids that a deployment has given. No node reads them.

    Messages and checkpoints know a site by its id, so a new site with an old id would be taken for
    the old site. The record has a file of its own, since it must outlive a second `init`.
    """

    format: Literal[1] = 1
    next_id: NonNegativeInt = Field(default=0, description="No site has had this id or a higher.")
    present: dict[str, NonNegativeInt] = Field(default={}, description="The id of each site.")

    @staticmethod
    def path_beside(deployment: Path) -> Path:
        return deployment.with_name("site-ids.toml")

    @classmethod
    def beside(cls, deployment: Path) -> Self:
        """Read the record in a deployment's folder. Without one, no id has been given yet."""
        path = cls.path_beside(deployment)
        if not path.exists():
            return cls()
        stored = cls.parse(read_toml(path, SITE_IDS_FORMAT), str(path))
        return stored.holding(stored.present)

    def holding(self, present: Mapping[str, int], retired: Iterable[int] = ()) -> Self:
        """Return the record of a deployment that has these sites, and has had the `retired` ids."""
        highest = max([self.next_id - 1, *present.values(), *retired])
        return type(self)(next_id=highest + 1, present=dict(present))

    def of(self, names: Iterable[str]) -> Self:
        """Return the record of these sites. Known sites keep their ids, and others get new ones."""
        present, next_id = {}, self.next_id
        for name in names:
            present[name] = self.present.get(name, next_id)
            next_id = max(next_id, present[name] + 1)
        return self.holding(present)

    def write(self, deployment: Path) -> None:
        import tomlkit  # A node only reads.

        with writing(self.path_beside(deployment), durable=True) as file:
            file.write(_HEADING + tomlkit.dumps(self.model_dump()))
