"""A fault of the cache, or a numba without a private name, costs time and nothing else."""

import errno
import importlib
import os
import subprocess
import sys
from pathlib import Path

import numba
import pytest
from numba.core import caching

from windmesh.node.jit.compiler import compilations_told_to

MODULE = """
from windmesh.node.jit.compiler import entry, kernel

@kernel
def twice(x):
    return 2 * x

@entry
def answer(x):
    return twice(x) + 2
"""


@pytest.fixture
def compiles(tmp_path, monkeypatch):
    """A function that loads the module anew, checks it, and tells whether it was compiled."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "cached.py").write_text(MODULE)

    def load():
        names = []
        with compilations_told_to(names.append):
            assert importlib.import_module("cached").answer(20) == 42
        del sys.modules["cached"]
        return "answer" in names

    return load


def flipped(data):
    at = data.index(b"ELF") + 70 if b"ELF" in data else len(data) // 2
    return data[:at] + bytes(255 - each for each in data[at : at + 40]) + data[at + 40 :]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_damaged_file_is_compiled_again_and_replaced(compiles, tmp_path, suffix):
    assert compiles()
    for damage in (lambda _: b"", lambda data: data[: len(data) // 2], flipped):
        (file,) = tmp_path.rglob(f"*.{suffix}")
        file.write_bytes(damage(file.read_bytes()))
        assert compiles()
        assert not compiles()


def test_a_full_disk_leaves_the_code_uncached(compiles, monkeypatch):
    def full(path, mode):
        if "w" in mode:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return Path(path).open(mode)

    monkeypatch.setattr(caching, "open", full, raising=False)
    assert compiles()
    assert compiles()


def test_the_cache_works_without_its_short_cut(compiles, monkeypatch):
    monkeypatch.setattr("windmesh.node.jit.cache.rtsys", None)
    assert compiles()
    assert not compiles()


WITHOUT_PRIVATE_NAMES = """
import numba, numba.core.caching, numba.core.cpu
numba.njit(lambda: 0)()
del numba.core.caching.CompileResultCacheImpl, numba.core.cpu.CPUTargetOptions
import sys; sys.modules["windmesh.node.jit.pipeline"] = None

import cached
from windmesh.node.config import NodeConfig
from windmesh.node.jit.arena import new_arena, state_at
from windmesh.node.jit.compiler import entry

arena = new_arena([NodeConfig(site=0, step=60, horizons=(1, 7))])
last_lead = entry(lambda handle: state_at(handle).leads[1:])
print(cached.answer(20), {int(last_lead(arena.handles[0])[0]) for _ in range(100)})
"""


@pytest.mark.slow
@pytest.mark.usefixtures("compiles")
def test_kernels_run_without_the_private_names(tmp_path):
    (tmp_path / "main.py").write_text(WITHOUT_PRIVATE_NAMES)
    assert subprocess.check_output([sys.executable, tmp_path / "main.py"]).strip() == b"42 {7}"
