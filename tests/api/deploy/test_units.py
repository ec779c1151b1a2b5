"""The manual's unit for systemd."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

from support import ROOT, WINDMESH


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd")
def test_systemd_accepts_the_unit(tmp_path):
    text = (ROOT / "docs" / "deployment.md").read_text("utf-8")
    ((unit, name),) = re.findall(r"```ini\n(# (\S+\.service)\n.*?)```", text, re.DOTALL)
    path = tmp_path / Path(name).name
    path.write_text(unit.replace("/opt/windmesh/bin/windmesh", str(WINDMESH)))
    done = subprocess.run(["systemd-analyze", "verify", path], capture_output=True, text=True)
    assert done.returncode == 0
    assert path.name not in done.stderr
    # systemd would open such a file before it has made its folder, and `verify` does not see that.
    assert not re.search(r"^Standard\w+=(append|file|truncate):", unit, re.MULTILINE)
