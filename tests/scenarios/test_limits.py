"""The guard on memory heeds every limit, and names the one that binds."""

import subprocess
import sys

import pytest

from windmesh import InputError
from windmesh.scenarios import work

MB = 10**6


def lay_out_groups(monkeypatch, folder, membership, files):
    for name, text in {"membership": membership, **files}.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(f"{text}\n")
    monkeypatch.setattr(work, "_GROUPS_OF_PROCESS", folder / "membership")
    monkeypatch.setattr(work, "_GROUPS", folder)


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/", {"memory.max": 90 * MB, "memory.stat": f"anon {20 * MB}\nfile {60 * MB}"}),
        (
            "0::/system.slice/wind.service",
            {
                "system.slice/wind.service/memory.max": "max",
                "system.slice/wind.service/memory.stat": f"anon {5 * MB}",
                "system.slice/memory.max": 90 * MB,
                "system.slice/memory.stat": f"anon {20 * MB}",
            },
        ),
        (
            "3:cpu,cpuacct:/docker/abc\n2:memory:/docker/abc",
            {"memory/memory.limit_in_bytes": 90 * MB, "memory/memory.stat": f"total_rss {20 * MB}"},
        ),
    ],
    ids=["container", "limit-of-a-parent", "version-1"],
)
def test_a_container_leaves_its_limit_less_what_is_in_use(monkeypatch, tmp_path, membership, files):
    lay_out_groups(monkeypatch, tmp_path, membership, files)
    assert work.available_memory() == 70 * MB
    work.require_memory(69 * MB, "this", "ask for less")
    with pytest.raises(InputError, match=r"about 71 MB .* container's limit leaves 70 MB; ask"):
        work.require_memory(71 * MB, "this", "ask for less")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
def test_a_run_that_ulimit_would_stop_is_refused_at_once():
    line = (
        f"ulimit -v 2000000; exec '{sys.executable}' -m windmesh simulate fronts --fast "
        "--set synthetic.sites=500 --set synthetic.samples=6000"
    )
    done = subprocess.run(["sh", "-c", line], capture_output=True, text=True)
    assert done.returncode == 2
    assert "`ulimit -v` leaves" in done.stderr
