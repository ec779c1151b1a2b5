"""Measure, and write the results into the README and docs/."""

import argparse
import os
from importlib import import_module
from pathlib import Path

PARTS = (
    "reference",
    "accuracy",
    "designs",
    "star",
    "star_live",
    "limits",
    "sensors",
    "weather",
    "savings",
    "studies",
    "lora",
    "carry_over",
    "comparisons",
    "inspection",
    "power",
    "speed",
    "wire",
    "partition",
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "data", type=Path, help="a folder of tidy wind; docs/performance.md lists its files"
    )
    parser.add_argument("--only", choices=PARTS, action="append", help="default: every part")
    arguments = parser.parse_args()
    # Before numpy is loaded, so that every ratio is one thread against one.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    from benchmarks.pages import fill_pages
    from windmesh import InputError

    for part in arguments.only or PARTS:
        try:
            tables = import_module(f"benchmarks.{part}").tables(arguments.data)
        except InputError as error:
            parser.exit(2, f"{error}\n")
        fill_pages(tables)
        print(*tables.values(), sep="\n\n", flush=True)


if __name__ == "__main__":
    main()
