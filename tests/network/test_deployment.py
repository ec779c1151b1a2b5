import errno
import os
import re
import stat
import tomllib
from pathlib import Path

import pytest

from live_support import broadcast, deploy
from windmesh import InputError
from windmesh.api.deploy import sites_in, write_deployment
from windmesh.network.live.runner import LiveNode
from windmesh.node.message import decode
from windmesh.scenarios.deployment import Deployment

FORMAT_1 = """
format = 1
step = "10min"
encryption = false
neighbours = 1
[site.north]
id = 7
address = "north.example:5601"
bind = "127.0.0.1:5601"
latitude = 54.0
longitude = -6.0
[site.middle]
id = 2
address = "[2001:db8::1]:5601"
latitude = 53.6
longitude = -6.0
lags = 5
[site.south]
id = 4
address = "192.0.2.9:5601"
latitude = 52.0
longitude = -6.0
"""


def test_a_deployment_of_format_1_opens_whole(tmp_path):
    (tmp_path / "d.toml").write_text(FORMAT_1)
    config = Deployment.read(tmp_path / "d.toml").config_of("north")
    (neighbour,) = config.neighbours
    assert (config.site, config.step, neighbour.site, neighbour.lags) == (7, 600, 2, 5)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("encryption = false", "", "site.north has no public_key"),
        ('step = "10min"', "", "the key 'step' is missing"),
        ("id = 4", "id = 7", "north and south have the same id"),
        ("192.0.2.9:5601", "192.0.2.9", "site.south.address = '192.0.2.9': it should be HOST:PORT"),
        ("latitude = 52.0", "", "a latitude and a longitude, or none"),
        ("lags = 5", "neighbours = ['west']", "no site 'west'"),
        ("lags = 5", "public_key = 'short'", "a CURVE key of 40 characters"),
        ("neighbours = 1", "wait = '1h'", "less than the step"),
        ("[2001:db8::1]", "2001:db8::1", "an IPv6 address should stand in brackets"),
        ("[2001:db8::1]", "[fe80::1%eth0]", "an IPv6 address should stand in brackets"),
        ("[2001:db8::1]", "[1::2::3]", "an IPv6 address should stand in brackets"),
        ("neighbours = 1", "limit = {speed = 14}", "the key 'limit' needs format = 3"),
        ("format = 1", "format = 3\ndownlink_budget = 0.3", "a mesh has no such hub"),
        ("format = 1", "format = 3\nforecast_at = 'hub'", "need a way to its hub"),
        ("format = 1", "format = 3\narchive.max_mb = 5", "archive is for a star"),
    ],
)
def test_a_mistake_is_named(tmp_path, old, new, message):
    (tmp_path / "d.toml").write_text(FORMAT_1.replace(old, new))
    with pytest.raises(InputError, match=rf"d\.toml: .*{re.escape(message)}"):
        Deployment.read(tmp_path / "d.toml")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"downlink_budget": 0.3}, "a star has none"),
        ({"site": {"a": {"neighbours": ["q"]}}}, "site.a.neighbours: there is no site 'q'"),
    ],
)
def test_init_refuses_what_a_star_cannot_run(tmp_path, settings, message):
    with pytest.raises(InputError, match=message):
        deploy(tmp_path, "ab", forecast_at="hub", relayed=True, **settings)


def test_a_file_in_the_deployments_folder_moves_with_it(tmp_path):
    deploy(tmp_path / "farm", "a", weather_model=str(tmp_path / "farm" / "model.csv"))
    moved = (tmp_path / "farm").rename(tmp_path / "moved")
    assert Deployment.read(moved / "deployment.toml").weather_model == moved / "model.csv"


def test_init_writes_private_keys_and_never_overwrites(command, tmp_path):
    arguments = ["init", tmp_path, "--step", "1h", "--site", "../a", 1, -2, "--site", "b", 3, 4]
    command(*arguments)
    path, keys = tmp_path / "deployment.toml", sorted((tmp_path / "keys").iterdir())
    first, secrets = path.read_text(), [key.read_text() for key in keys]
    assert [stat.S_IMODE(key.stat().st_mode) for key in keys] == [0o600] * 3
    assert not any(secret.split("'")[1] in first for secret in secrets)
    assert {site.address[:10] for site in Deployment.read(path).site.values()} == {"127.0.0.1:"}

    command(*arguments, status=2)
    path.unlink()
    command(*arguments)
    assert (path.read_text(), [key.read_text() for key in keys]) == (first, secrets)


def test_init_takes_addresses_from_a_sites_file_and_writes_nothing_on_a_mistake(tmp_path):
    (tmp_path / "s.csv").write_text(
        "Site;Latitude;Longitude;Address\na;1,5;2;h.example:1\nb;3;4;\n"
    )
    sites = sites_in(tmp_path / "s.csv")
    with pytest.raises(InputError, match="budget"):
        write_deployment(tmp_path / "out", sites, {"step": "1h", "budget": 7})
    assert not (tmp_path / "out").exists()
    written = Deployment.read(write_deployment(tmp_path / "out", sites, {"step": "1h"})).site
    assert [each.address for each in written.values()] == ["h.example:1", "127.0.0.1:5602"]


def test_a_node_needs_its_own_key_kept_private(tmp_path):
    path, keys = deploy(tmp_path, "ab"), tmp_path / "keys"
    with pytest.raises(InputError, match=r"no site 'c'\. The sites are a, b"):
        LiveNode(path, "c")
    (keys / "b.secret").replace(keys / "a.secret")
    with pytest.raises(InputError, match=r"b\.secret: there is no such file"):
        LiveNode(path, "b")
    with pytest.raises(InputError, match="does not match"):
        LiveNode(path, "a")
    (keys / "a.secret").chmod(0o644)
    with pytest.raises(InputError, match="others can read"):
        LiveNode(path, "a")


@pytest.mark.parametrize("version", [1, 2])
def test_a_deployment_speaks_the_wire_format_of_its_own_version(tmp_path, version):
    path = deploy(tmp_path, "ab", format=version)
    assert decode(broadcast(Deployment.read(path), "a")).version == version
    # The first release refuses a key that it does not know.
    assert "wire" not in tomllib.loads(path.read_text())


@pytest.mark.parametrize(
    ("options", "version", "holds"),
    [
        ("--report-steps 6", 2, lambda d: d.report_steps == 6),
        ("--downlink-budget 0.3", 3, lambda d: d.downlink_budget == 0.3),
        ("--forecast-at hub", 3, lambda d: d.is_star and d.budget == 0.25),
        ("--limit gust=15", 3, lambda d: d.config_of("a").columns[-1] == "gust_chance_any"),
        ("--set site.b.limit.speed=9", 3, lambda d: d.config_of("b").limits.speed == 9),
        ("--weather-model model.csv", 3, lambda d: d.weather_model == Path("model.csv")),
    ],
)
def test_init_writes_the_oldest_format_that_holds_its_settings(command, options, version, holds):
    command(*f"init . --step 1h --hub 127.0.0.1:5600 --site a --site b {options}".split())
    deployment = Deployment.read(Path("deployment.toml"))
    assert deployment.format == version
    assert holds(deployment)


@pytest.mark.parametrize("files_that_fit", range(5))
def test_init_on_a_full_disk_leaves_nothing(command, tmp_path, monkeypatch, files_that_fit):
    room = iter(range(files_that_fit))

    def fill_up(_):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", fill_up)
    printed = command("init", "new/farm", "--step", "1h", "--site", "a", "--site", "b", status=1)
    assert "No space left" in printed.err
    assert not list(tmp_path.iterdir())
