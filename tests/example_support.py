"""Running the examples of today's manual, and those of the released ones."""

import hashlib
import re
import shlex
import shutil
import tempfile
import tomllib
from contextlib import suppress
from pathlib import Path

from windmesh.scenarios.schema import Scenario
from windmesh.scenarios.study import StudySettings


def run_blocks(blocks, command, outcomes):
    """Run a page's blocks of code in order. A block that names a file is written to it."""
    names = {"__name__": "example"}
    for language, code in blocks:
        if language == "sh":
            for line in code.splitlines():
                words = shlex.split(line.removeprefix("windmesh "), comments=True)
                _run_once(words, command, outcomes)
        elif language == "python":
            exec(code, names)
        elif language == "toml":
            keys = tomllib.loads(code)
            (StudySettings if "sources" in keys else Scenario).parse(keys, "the example")
        if named := re.match(r"# (\S+\.(toml|py))\n", code):
            Path(named[1]).write_text(code)
    for name in [name for name in names if name.startswith("test_")]:
        names[name]()


def _run_once(words, command, outcomes):
    """Many commands stand in several manuals. `outcomes` keeps the folder that each has left."""
    files = [(path, path.read_bytes()) for path in sorted(Path().rglob("*")) if path.is_file()]
    outcome = outcomes / hashlib.sha256(repr((words, files)).encode()).hexdigest()
    if outcome.exists():
        for path, _ in files:
            path.unlink()
        shutil.copytree(outcome, ".", dirs_exist_ok=True)
        return
    command(*words)
    copy = shutil.copytree(".", tempfile.mkdtemp(dir=outcomes), dirs_exist_ok=True)
    with suppress(OSError):  # Another of pytest's workers was quicker.
        Path(copy).rename(outcome)
