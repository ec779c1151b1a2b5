"""The slips that people make when they name a deployment or its sites."""

import threading
from pathlib import Path

import pandas as pd
import pytest

import windmesh
from support import free_ports

SITES = "--site EWR 40.69 -74.17 --site JFK 40.64 -73.78"


@pytest.fixture
def run(command):
    return lambda line, **keys: command(*line.split(), **keys)


@pytest.mark.parametrize(
    ("place", "hint"),
    [
        ("-73.7 41.07", "probably swapped: the other way round, it would be 48 km"),
        ("41.07 73.7", "longitude probably has the wrong sign"),
        ("-41.07 -73.7", "latitude probably has the wrong sign"),
        ("51.47 -0.46", "HPN is 5,540 km from the nearest other site. Check"),
    ],
)
def test_a_far_site_is_noted_with_its_likely_slip(run, place, hint):
    assert not run(f"init farm --step 1h {SITES}").err
    for line in (f"site add farm HPN {place}", f"init new --step 1h {SITES} --site HPN {place}"):
        (note,) = run(line).err.split("Note: ")[1:]
        assert hint in " ".join(note.split())
    assert not run("site add farm LGA 40.78 -73.87").err


def test_a_sparse_network_and_one_across_the_date_line_get_no_note(run):
    assert not run("init wide --step 1h --site a 40 0 --site b 45 0 --site c 50 3").err
    assert not run("init pacific --step 1h --site a -17 179.9 --site b -17 -179.9").err


def test_python_warns_of_a_far_site(tmp_path):
    sites = pd.DataFrame({"site": ["a", "b"], "latitude": [53, -6], "longitude": [-6, 53.1]})
    with pytest.warns(UserWarning, match="swapped.*of both") as caught:
        windmesh.init(tmp_path, sites, step="1h")
    assert [each.filename for each in caught] == [__file__]


def test_loopback_addresses_are_said_to_serve_one_computer(run):
    for at, hub in enumerate(("", "--hub 127.0.0.1:5600")):
        said = " ".join(run(f"init farm{at} --step 1h {SITES} {hub}").out.split())
        assert "on one computer" in said
        assert "each site's computer" not in said
    said = run("init field --step 1h --site a 192.0.2.7:5601 --site b 192.0.2.8:5601").out
    assert "Loopback" not in said
    assert "each site's computer" in said


@pytest.mark.slow
def test_a_folder_stands_for_its_deployment(run):
    run(f"init farm --step 1h {SITES} --hub 127.0.0.1:{free_ports(1)[0]}")
    assert "farm/state/EWR.checkpoint" in run("train farm nyc --train-until 2013-01-09").out
    for line in ("add farm LGA 40.78 -73.87", "rekey farm LGA", "remove farm LGA"):
        assert "farm/deployment.toml" in run(f"site {line}").out
    assert "the hub has a key" in run("hub farm --make-key", status=2).err
    stop = threading.Event()
    stop.set()
    windmesh.run_hub("farm", page=None, stop=stop)
    Path("wind.csv").write_text("2013-01-09T00:00,7.5,240\n2013-01-09T01:00,8,250\n")
    steps = windmesh.run_node("farm", "EWR", follow="wind.csv")
    assert len(next(steps)) == 6
    steps.close()


def test_swapped_arguments_and_a_folder_without_a_deployment_are_named(run):
    run(f"init farm --step 1h {SITES}")
    Path("wind.csv").write_text("time,speed,direction\n")
    for line in ("train wind.csv farm", "train nyc farm/deployment.toml", "site remove EWR farm"):
        assert "swapped: farm" in run(line, status=2).err
    with pytest.raises(windmesh.InputError, match="swapped"):
        windmesh.train("farm", deployment="wind.csv")
    assert "holds no deployment.toml" in run("train farm/keys nyc", status=2).err
