import subprocess
import sys

import pytest

from live_support import deploy, lines

# A true compilation takes too long, so this program claims one at every start.
ALWAYS_COMPILING = """
import sys
from windmesh.cli import live as node_cli
from windmesh.cli.main import main
print("started", file=sys.stderr, flush=True)
node_cli._had_to_compile = lambda: True
sys.exit(main())
"""


@pytest.mark.slow
def test_after_compiling_a_node_starts_again_once_and_loses_no_line(tmp_path):
    command = [sys.executable, "-c", ALWAYS_COMPILING, "node", deploy(tmp_path, "a"), "--site", "a"]
    done = subprocess.run(
        command, input=lines(range(5)), capture_output=True, text=True, timeout=120, check=True
    )
    assert done.stderr.count("started\n") == 2
    assert len(done.stdout.splitlines()) == 5 * 2
