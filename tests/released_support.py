"""What the tests of each released format share."""

import hashlib
import json
import shutil
from pathlib import Path

import numpy as np

from support import ROOT
from windmesh.network.checkpoint import unpack
from windmesh.network.keys import public_key, read_secret
from windmesh.node.node import CoreNode
from windmesh.node.sample import Sample
from windmesh.scenarios.deployment import Deployment

RELEASED = ROOT / "tests" / "released"


def read_json(path):
    return json.loads(path.read_text("utf-8"))


def digest_of_fixtures(folder):
    """Check each file against the list beside the folder, and return the digest of that list."""
    listing = "".join(
        f"{hashlib.sha256(path.read_bytes()).hexdigest()}  {path.relative_to(folder).as_posix()}\n"
        for path in sorted(folder.rglob("*"), key=str)
        if path.is_file()
    )
    assert listing == folder.with_suffix(".sha256").read_text()
    return hashlib.sha256(listing.encode()).hexdigest()


def missing_keys(then, now, path=()):
    """Yield the path of each key of a released document that today's lacks."""
    for key, value in then.items():
        if key not in now:
            yield (*path, key)
        elif isinstance(value, dict):
            yield from missing_keys(value, now[key], (*path, key))


def keys_match(folder, scratch):
    matches = []
    for name, site in Deployment.read(folder / "deployment.toml").site.items():
        path = Path(shutil.copy(folder / "keys" / f"{name}.secret", scratch))
        path.chmod(0o600)
        matches.append(public_key(read_secret(path)) == site.public_key)
    return matches == [True] * 3


def resumed(folder, site, **settings):
    deployment = Deployment.read(folder / "deployment.toml")
    config = deployment.model_copy(update=settings).config_of(site)
    data = (folder / "state" / f"{site}.checkpoint").read_bytes()
    return CoreNode.restored(config, unpack(data, config.to_plain())["node"])


def next_steps(folder, site):
    """Yield the time, the site's sample, every site's message, and the site's forecasts."""
    for step in map(json.loads, (folder / "next-steps.jsonl").read_text().splitlines()):
        sample = Sample(complex(*np.array(step["wind"][site], float)))
        messages = {name: bytes.fromhex(data) for name, data in step["messages"].items()}
        yield step["time"], sample, messages, np.array(step["forecasts"][site])
