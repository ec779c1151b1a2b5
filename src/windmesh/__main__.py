"""`python -m windmesh` is the `windmesh` command."""

import sys

from windmesh.cli.main import main

if __name__ == "__main__":
    sys.exit(main())
