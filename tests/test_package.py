"""The shape of the package: which way imports run, what editors can follow, and the wheel."""

import ast
import graphlib
import os
import shutil
import subprocess
import sys
import zipfile
from functools import cache

import jedi
import pytest

from support import ROOT

_RUNS = {"wind", "readers", "node", "scenarios"}
MAY_IMPORT = {
    "wind": set(),
    "node": set(),
    "readers": {"wind"},
    "scenarios": {"wind", "readers", "node"},
    "baselines": {"wind", "node"},
    "examples": {""},
    "network": _RUNS,
    "sim": _RUNS,
    "reports": _RUNS | {"baselines", "sim"},
    "api": _RUNS | {"baselines", "network", "sim", "reports", ""},
    "cli": _RUNS | {"network", "reports", "api", ""},
}
"""The empty name is `windmesh` itself, the public API."""

MODULES = {
    ".".join(("windmesh", *path.relative_to(ROOT).with_suffix("").parts)).removesuffix(
        ".__init__"
    ): path
    for folder in MAY_IMPORT
    for path in (ROOT / folder).rglob("*.py")
}


@cache
def imports_of(module):
    """Every module that this one imports, also inside functions and for type checking."""
    names = set()
    for node in ast.walk(ast.parse(MODULES[module].read_text("utf-8"))):
        if isinstance(node, ast.Import):
            names.update(each.name for each in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, f"{module} has a relative import"
            for each in node.names:
                whole = f"{node.module}.{each.name}"
                names.add(whole if whole in MODULES else node.module)
    return names


def folder_of(module):
    return f"{module}.".split(".")[1]


def own_imports_of(module):
    return {name for name in imports_of(module) if name.split(".")[0] == "windmesh"}


def test_imports_run_one_way():
    for module in MODULES:
        folder = folder_of(module)
        assert set(map(folder_of, own_imports_of(module))) <= MAY_IMPORT[folder] | {folder}, module


def test_no_files_import_each_other_in_a_circle():
    graph = {module: own_imports_of(module) for module in MODULES}
    assert set(graphlib.TopologicalSorter(graph).static_order()) >= set(MODULES)


def test_only_one_folder_touches_numba():
    users = {
        module
        for module in MODULES
        if {"numba", "llvmlite"} & {name.split(".")[0] for name in imports_of(module)}
    }
    assert {module.rpartition(".")[0] for module in users} == {"windmesh.node.jit"}


@pytest.mark.slow
@pytest.mark.skipif(not (ROOT / "src/windmesh/node").is_dir(), reason="a clone without links")
def test_an_editor_follows_imports_with_nothing_installed(monkeypatch):
    monkeypatch.chdir(ROOT)
    project = jedi.Project.load(ROOT)
    bare = jedi.Project(ROOT, sys_path=[], added_sys_path=project.added_sys_path)
    # To follow a module is to parse it, so only the folders are followed, and asked what they hold.
    offered = set()
    for module, path in MODULES.items():
        if path.name == "__init__.py":
            [found] = jedi.Script(f"import {module}", project=bare).infer()
            assert found.module_path.resolve() == path.resolve()
            inside = jedi.Script(f"import {module}.", project=bare).complete()
            offered |= {module, *(f"{module}.{each.name}" for each in inside)}
    assert offered >= set(MODULES)


@pytest.mark.slow
def test_a_launched_node_loads_no_more_than_it_needs():
    probe = "import sys, windmesh.network.launch.replay; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", probe], text=True).split()
    assert not {"pandas", "pydantic", "matplotlib", "simpy"} & set(loaded)


def wheel_of(source, with_links):
    """Build from a copy. Without links, git leaves a small text file in the place of each."""
    for folder in (*MAY_IMPORT, "src"):
        shutil.copytree(
            ROOT / folder,
            source / folder,
            symlinks=True,
            ignore=shutil.ignore_patterns("*.egg-info", "*.nb?"),
        )
    for link in () if with_links else [source / "src/windmesh" / name for name in MAY_IMPORT]:
        link.unlink()
        link.write_text(f"../../{link.name}")
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--no-isolation", source], check=True)
    with zipfile.ZipFile(next((source / "dist").glob("*.whl"))) as wheel:
        return {name: wheel.read(name) for name in wheel.namelist() if ".dist-info/" not in name}


@pytest.mark.slow
def test_the_wheel_holds_every_file_under_one_name_and_runs_without_the_extras(tmp_path):
    wheel, installed = wheel_of(tmp_path / "plain", with_links=False), tmp_path / "installed"
    assert wheel == wheel_of(tmp_path / "linked", with_links=True)
    files = (path for folder in MAY_IMPORT for path in (ROOT / folder).rglob("*") if path.is_file())
    expected = {str(path.relative_to(ROOT)) for path in files if "__pycache__" not in path.parts}
    expected |= {"__init__.py", "__init__.pyi", "__main__.py", "commands.py", "py.typed"}
    assert set(wheel) == {f"windmesh/{name}" for name in expected}

    for name, content in wheel.items():
        (installed / name).parent.mkdir(parents=True, exist_ok=True)
        (installed / name).write_bytes(content)
    for extra in ("sklearn", "statsmodels", "distributed", "flask", "xarray", "polars"):
        (installed / f"{extra}.py").write_text("raise ImportError")
    probe = (
        "import windmesh, windmesh.wind; [getattr(windmesh, name) for name in windmesh.__all__];"
        "windmesh.compare('nyc', methods=['wiener', 'svr'], horizons=[1]).save('out');"
        "print(windmesh.wind.__file__)"
    )
    environment = os.environ | {"PYTHONPATH": str(installed)}
    home = subprocess.check_output([sys.executable, "-c", probe], cwd=tmp_path, env=environment)
    assert home.decode().startswith(str(installed))
    assert "pip install" in (tmp_path / "out" / "report.html").read_text()
