import hashlib
import sys
from functools import partial

import numpy as np
import pandas as pd

import windmesh
from windmesh.scenarios.loading import load_request
from windmesh.scenarios.provenance import provenance
from windmesh.scenarios.scheme_code import import_code


def sha256(path):
    return hashlib.sha256(path.read_bytes()).hexdigest()


def test_every_file_that_is_read_is_hashed_and_the_versions_are_named(tmp_path):
    names = ("run.toml", "wind.csv", "wind.sites.csv")
    for name, text in zip(names, ('data = "wind.csv"', "time,site", "site,latitude"), strict=True):
        (tmp_path / name).write_text(text)
    found = provenance(load_request(tmp_path / "run.toml", {}))
    assert found["inputs"] == {str(tmp_path / name): sha256(tmp_path / name) for name in names}
    assert found["versions"]["numpy"] == np.__version__
    assert found["versions"]["windmesh"] == windmesh.__version__


def test_the_hash_of_a_data_frame_follows_its_content():
    def hashed(**columns):
        return provenance(load_request(pd.DataFrame(columns), {}))["inputs"]

    assert hashed(speed=[1, 2]) == hashed(speed=[1, 2]) != hashed(speed=[1, 3])
    assert hashed(speed=[1, 2]) != hashed(gust=[1, 2]) != hashed(gust=[[1], [2]])


def test_a_schemes_file_is_hashed_with_the_users_files_that_it_imports(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    files = [tmp_path / "hashed_idea.py", tmp_path / "hashed_helper.py"]
    files[0].write_text("import numpy\nfrom hashed_helper import Base\nclass Idea(Base): ...")
    files[1].write_text("import windmesh\nclass Base(windmesh.Scheme): ...")
    scheme = partial(import_code("hashed_idea:Idea", "", tmp_path))
    found = provenance(load_request("fronts", {"scheme": scheme}))["code"]
    assert found == {str(file): sha256(file) for file in files}


def test_code_without_a_file_is_hashed_by_its_functions():
    def hashed(limit):
        cell = {"__name__": "a notebook"}
        exec(f"def trigger(seen): return abs(seen.error) > {limit}", cell)
        return provenance(load_request("fronts", {"trigger": cell["trigger"]}))["code"]

    assert hashed(1) == hashed(1) != hashed(2)
