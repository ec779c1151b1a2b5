import os
from pathlib import Path

import pytest
from hypothesis import settings

from support import ROOT

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def measured():
    """The folder of measured wind that is too large to ship. Tests that need it skip without it."""
    folder = Path(os.environ.get("WINDMESH_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("no folder of measured wind; set WINDMESH_DATA")
    return folder
