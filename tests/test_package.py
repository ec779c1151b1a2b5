"""The shape of the package: which way imports run, and what the wheel holds."""

import os
import re
import shutil
import subprocess
import sys
import zipfile

import pytest

from support import ROOT

MAY_IMPORT = {
    "wind": set(),
    "node": set(),
    "scenarios": {"wind", "node"},
    "network": {"wind", "node", "scenarios"},
    "sim": {"wind", "node", "scenarios"},
    "models": {"wind", "node"},
}


@pytest.mark.parametrize("folder", MAY_IMPORT)
def test_imports_run_one_way(folder):
    for path in (ROOT / folder).glob("*.py"):
        found = re.findall(
            r"^\s*(?:from|import) (?:windmesh\b\.?|\.+)(\w*)", path.read_text(), re.M
        )
        assert set(found) <= MAY_IMPORT[folder] | {folder}, path


def test_a_launched_node_loads_no_more_than_it_needs():
    probe = "import sys, windmesh.network._replay; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", probe], text=True).split()
    assert not {"pandas", "pydantic", "matplotlib", "simpy"} & set(loaded)


def test_the_wheel_holds_every_file_under_one_name_and_runs_without_the_extras(tmp_path):
    source, installed = tmp_path / "source", tmp_path / "installed"
    expected = set()
    for folder in (*MAY_IMPORT, "app"):
        shutil.copytree(
            ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
        files = (path for path in (source / folder).rglob("*") if path.is_file())
        expected |= {f"windmesh/{p.relative_to(source)}".replace("/app/", "/") for p in files}
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--no-isolation", source], check=True)
    with zipfile.ZipFile(next((source / "dist").glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == expected
        wheel.extractall(installed)
    assert "windmesh/py.typed" in expected

    for extra in ("sklearn", "statsmodels", "distributed"):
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
