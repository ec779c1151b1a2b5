"""Changing the sites of a deployment."""

import shutil
import tomllib
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import windmesh
from support import ROOT
from windmesh.api.deploy import write_deployment
from windmesh.network.keys import public_key, read_secret, secret_path
from windmesh.scenarios.deployment import Deployment

HAND_WRITTEN = """\
# The farm.
format = 2
step = "10min"   # as the loggers are set
encryption = false

# On the ridge.
[site.a]
id = 0
address = "127.0.0.1:5601"
neighbours = [
    "b",
    # The best one.
    "c",
]

# By the barn.
[site.b]
id = 1
address = "127.0.0.1:5602"

# By the sea.
[site.c]
id = 7
address = "127.0.0.1:5603"  # through the VPN
neighbours = "a, b"

[power]
cut_in = 3
rated_speed = 12
cut_out = 25
rated_power = 2000  # kW
"""
PLAIN = 'format = 2\nstep = "1h"\nencryption = false\n'
A, B = 'id = 0, address = "127.0.0.1:1"', 'id = 1, address = "127.0.0.1:2"'


def farm(folder, names="abc", **keys):
    return write_deployment(folder, {name: {} for name in names}, {"step": "10min"} | keys)


def ids(path):
    return {name: site.id for name, site in Deployment.read(path).site.items()}


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_adding_a_site_keeps_every_line_and_gives_it_a_key_of_its_own(command):
    path = Path("deployment.toml")
    path.write_text(HAND_WRITTEN)
    path.chmod(0o640)
    assert "id 8" in command("site", "add", path, "d").out
    after = iter(path.read_text().splitlines())
    assert all(line in after for line in HAND_WRITTEN.splitlines())
    site = Deployment.read(path).site["d"]
    assert (site.id, site.address) == (8, "127.0.0.1:5604")
    assert site.public_key == public_key(read_secret(secret_path(path, "d")))
    assert path.stat().st_mode & 0o777 == 0o640


def test_removing_a_site_keeps_the_comments_and_takes_it_off_the_lists_of_neighbours(command):
    path = Path("deployment.toml")
    path.write_text(HAND_WRITTEN)
    command("site", "remove", path, "b")
    expected = tomllib.loads(HAND_WRITTEN) | {"next_id": 8}
    del expected["site"]["b"]
    expected["site"]["a"]["neighbours"], expected["site"]["c"]["neighbours"] = ["c"], ["a"]
    text = path.read_text()
    assert tomllib.loads(text) == expected
    assert text.count("#") == HAND_WRITTEN.count("#")
    assert "# By the sea.\n[site.c]" in text
    assert "# On the ridge.\n[site.a]" in text


@pytest.mark.parametrize(
    "text",
    [
        f"{PLAIN}site = {{a = {{{A}}}, b = {{{B}}}}}",
        f"{PLAIN}[site]\na = {{{A}}}\nb = {{{B}}}\n",
        PLAIN + 'site.a.id = 0\nsite.a.address = "127.0.0.1:1"\nsite.b = {' + B + "}\n",
        HAND_WRITTEN.replace("[site.c]", "[hub]\n[site.c]"),
        "\ufeff" + HAND_WRITTEN.replace("\n", "\r\n"),
    ],
    ids=["inline", "inline sites", "dotted", "interleaved", "windows"],
)
def test_any_way_of_writing_the_sites_can_be_edited(tmp_path, text):
    path = tmp_path / "deployment.toml"
    path.write_bytes(text.encode())
    before = Deployment.read(path)
    windmesh.add_site(path, 'Mâst "2"/x.y')
    windmesh.rekey_site(path, "a")
    windmesh.remove_site(path, "b")
    after = Deployment.read(path)
    assert set(after.site) == set(before.site) - {"b"} | {'Mâst "2"/x.y'}
    assert after.power == before.power
    data = path.read_bytes()
    assert data.count(b"\r\n") == data.count(b"\n") * ("\r" in text)


@pytest.mark.slow
@settings(max_examples=15)
@given(st.lists(st.tuples(st.booleans(), st.sampled_from("abcd")), max_size=7))
def test_no_id_or_key_is_used_again_whether_sites_are_edited_or_init_is_run(
    tmp_path_factory, changes
):
    folder = tmp_path_factory.mktemp("farm")
    path = farm(folder, "zab")
    present = ids(path)
    used = set(present.values())
    for by_init, name in changes:
        names = [each for each in present if each != name] + [name] * (name not in present)
        if by_init:
            path.unlink()
            farm(folder, reversed(names))
        else:
            (windmesh.remove_site if name in present else windmesh.add_site)(path, name)
        before, present = present, ids(path)
        assert sorted(present) == sorted(names)
        assert all(present[each] == before[each] for each in names if each != name)
        assert present.get(name) not in used
        used |= set(present.values())


def test_a_released_deployment_stays_in_its_format_and_a_copy_remembers_its_ids(tmp_path):
    path = Path(shutil.copy(ROOT / "tests/released/format-1/deployment/deployment.toml", tmp_path))
    before = tomllib.loads(path.read_text())
    windmesh.remove_site(path, "LGA")
    (tmp_path / "elsewhere").mkdir()
    copy = Path(shutil.copy(path, tmp_path / "elsewhere"))
    windmesh.add_site(copy, "TEB", latitude=40.85, longitude=-74.06)
    after = tomllib.loads(copy.read_text())
    assert ids(copy) == {"EWR": 0, "JFK": 1, "TEB": 3}
    # The released nodes refuse any key that they do not know.
    assert after | {"site": None} == before | {"site": None}
    assert set(after["site"]["TEB"]) == set(before["site"]["LGA"])


def test_a_revoked_key_never_comes_back(tmp_path):
    path = farm(tmp_path)
    keys = [Deployment.read(path).site["b"].public_key]
    keys.append(public_key(read_secret(windmesh.rekey_site(path, "b"))))
    assert Deployment.read(path).site["b"].public_key == keys[1]
    assert ids(path)["b"] == 1
    windmesh.remove_site(path, "b")
    assert not secret_path(path, "b").exists()
    keys.append(public_key(read_secret(windmesh.add_site(path, "b"))))
    assert len(set(keys)) == 3
    assert [key in path.read_text() for key in keys] == [False, False, True]


def test_a_site_behind_a_hub_needs_no_address(command):
    path = Path("deployment.toml")
    path.write_text(f'{PLAIN}[hub]\naddress = "127.0.0.1:5600"\n[site.a]\nid = 0\n')
    assert "the hub and then the nodes" in command("site", "add", path, "b").out
    assert Deployment.read(path).site["b"].address is None


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["add", "a", 1, 2, "192.0.2.2:1"], "has a site 'a' already"),
        (["add", "A", 1, 2, "192.0.2.2:1"], "has a site 'a' already"),
        (["add", " b"], "cannot be the name"),
        (["add", "b", "192.0.2.2:1"], "needs a latitude"),
        (["add", "b", 1, 2], "needs an address"),
        (["add", "b", 91, 2, "192.0.2.2:1"], "site.b.latitude"),
        (["add", "b", 1, 2, "192.0.2.1:1"], "the same address"),
        (["add", "b", 1, 2, "nowhere"], "HOST:PORT"),
        (["remove", "b"], "no site 'b'"),
        (["remove", "a"], "its only site"),
        (["rekey", "b"], "no site 'b'"),
    ],
)
def test_a_change_that_is_refused_touches_no_file(command, tmp_path, arguments, cause):
    command("init", ".", "--step", "1h", "--site", "a", 53, -6, "192.0.2.1:1")
    before = files_in(tmp_path)
    assert cause in command("site", arguments[0], "deployment.toml", *arguments[1:], status=2).err
    assert files_in(tmp_path) == before


def test_the_old_key_stays_if_the_deployment_cannot_be_written(tmp_path, monkeypatch):
    path = farm(tmp_path)
    before = files_in(tmp_path)

    def full_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    for change, name in ((windmesh.rekey_site, "a"), (windmesh.add_site, "d")):
        with pytest.raises(windmesh.RunError, match="No space"):
            change(path, name)
    assert files_in(tmp_path) == before
