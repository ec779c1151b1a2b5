import gc
import os
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

from benchmarks.release import command_of
from example_support import run_blocks
from support import ROOT
from windmesh.cli.main import main

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


def pytest_collection_finish():
    gc.freeze()  # What is imported lives to the end, and searching it for garbage frees nothing.


@pytest.fixture(scope="session")
def measured():
    """The folder of measured wind that is too large to ship. Tests that need it skip without it."""
    folder = Path(os.environ.get("WINDMESH_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("no folder of measured wind; set WINDMESH_DATA")
    return folder


@pytest.fixture(scope="session")
def release():
    """Give the words that run the `windmesh` of an earlier release, from its commit."""

    def command(commit):
        try:
            return command_of(commit)
        except (subprocess.CalledProcessError, FileNotFoundError):
            pytest.skip(f"git's history, which holds the release {commit}, is not here")

    return command


@pytest.fixture(autouse=True)
def _no_figure_outlives_its_test():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Run `windmesh` in this process, in an empty folder, and return what it printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("signal.signal", lambda *_: None)

    def run(*arguments, status=0):
        capsys.readouterr()
        try:
            returned = main(list(map(str, arguments)))
        except SystemExit as stop:
            returned = stop.code
        printed = capsys.readouterr()
        assert returned == status, printed.err
        return printed

    return run


@pytest.fixture
def run_examples(command, tmp_path_factory):
    """Give what runs the blocks of a page. pytest's workers share what its commands leave."""
    own = tmp_path_factory.getbasetemp()
    outcomes = (own.parent if "PYTEST_XDIST_WORKER" in os.environ else own) / "examples"
    outcomes.mkdir(exist_ok=True)
    return lambda blocks: run_blocks(blocks, command, outcomes)


@pytest.fixture
def blank_figures(monkeypatch):
    """For a test that looks at no image: charts are plotted, but not laid out and rendered."""
    from matplotlib.figure import Figure
    from matplotlib.layout_engine import ConstrainedLayoutEngine

    save = Figure.savefig
    monkeypatch.setattr(ConstrainedLayoutEngine, "execute", lambda *_: None)
    monkeypatch.setattr(Figure, "savefig", lambda _, file, **how: save(Figure(), file, **how))
