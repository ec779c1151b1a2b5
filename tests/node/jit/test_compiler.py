"""The cache of compiled code, and running with none."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from windmesh.node.jit import compiler
from windmesh.node.jit.compiler import digest_of_sources

RUNS = """
import numpy as np, windmesh

wind = {"sites": 2, "samples": 40}
x = np.random.default_rng(0).normal(size=(40, 4)).view(complex)
found = [windmesh.Filter(2, "beacon", bound=0.3).run(x, x.sum(axis=1)).errors.view(float)]
for keys in {}, {"fast": True, "regressor": "plain", "filter": "dh-obe"}:
    result = windmesh.simulate("fronts", synthetic=wind, horizons=[1, 2], budget=0.5, **keys)
    found += [result.forecasts[["u", "v", "speed", "speed_high"]], result.nodes["operations"]]
found = np.concatenate([np.ravel(each) for each in found]).tolist()
"""


@pytest.mark.slow
def test_with_compilation_switched_off_the_results_are_the_same():
    command, compiled = [sys.executable, "-c", RUNS + "print(found)"], {}
    printed = subprocess.check_output(command, env=os.environ | {"NUMBA_DISABLE_JIT": "1"})
    exec(RUNS, compiled)
    np.testing.assert_allclose(json.loads(printed), compiled["found"], atol=1e-5)


def test_the_digest_follows_imports_and_nothing_else(tmp_path):
    (tmp_path / "method").mkdir()
    files = {
        "step.py": "from windmesh.node.method import (\n    default,\n)",
        "method/default.py": "from windmesh.node.config import LIMIT",
        "config.py": "from windmesh.node import step, tuning",
        "tuning.py": "",
        "method/unused.py": "",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    for name, text in files.items():
        before = digest_of_sources(tmp_path / "step.py", tmp_path)
        (tmp_path / name).write_text(text + "\nLIMIT = 2")
        assert (digest_of_sources(tmp_path / "step.py", tmp_path) == before) == ("unused" in name)


def test_the_node_imports_itself_only_in_the_form_that_the_digest_follows():
    other_form = re.compile(r"^\s*(import windmesh|from \.|from windmesh import)", re.MULTILINE)
    files = Path(compiler.__file__).parent.parent.rglob("*.py")
    assert not [file for file in files if other_form.search(file.read_text("utf-8"))]
