"""Files and lines that are huge in one way get an answer within a cap on memory and time."""

import gzip
import io
import json
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest

import windmesh
from reading_support import read_text, table
from windmesh.readers.lines import LONGEST_LINE, LineReader
from windmesh.readers.options import ReadOptions
from windmesh.readers.rows import grid
from windmesh.readers.tables import table as tables

HEADER = "time,speed,direction"
MEGABYTES = 400
READ_UNDER_A_CAP = """
import json, resource, sys, windmesh
resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
answers = []
for path in sys.argv[1:]:
    try:
        answers.append(f"{len(windmesh.read(path))} rows")
    except windmesh.InputError as refusal:
        answers.append(str(refusal))
peak = next(line for line in open("/proc/self/status") if "VmHWM" in line)
print(json.dumps([answers, int(peak.split()[1]) / 1024]))
"""


def workbook(*strays):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for line in table(HEADER).splitlines():
        book.active.append(line.split(","))
    for row, column in strays:
        book.active.cell(row, column, "x")
    book.save(file)
    return file.getvalue()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="the peak of memory is read from /proc")
def test_each_gets_its_answer_under_a_cap(tmp_path):
    day, more = table(HEADER), "2024-07-15 00:00,6,200\n" * 20_000
    files = [
        (workbook((1_048_576, 16_384)), "24 rows"),
        (workbook((2, 16_384)), "24 rows"),
        (workbook(*((row, 16_384) for row in range(30, 3000))), "delete the stray columns"),
        (table(HEADER + "," * 3_000_000), "line 1: it is longer than the limit"),
        (table(HEADER + "," * 300_000), "line 1: 300,003 columns are more than the limit"),
        (table(HEADER + "," * 16_000) + more, "24 rows"),
        (table(HEADER + ",x" * 16_000) + more * 3, "far shorter than its header"),
        (day + more + "," * 900_000 + "\n" + more, "24 rows"),
        (day + "\n" * 5_000_000 + more, "lines are empty"),
        (day + '"' + more * 30, "line 26: a quotation mark is never closed"),
        (day + more + "9" * 100_000 + "x,5,90\n", "24 rows"),
        (gzip.compress(b"0," * 5_000_000, 1) * 101, "more than the limit of 1,000 MB"),
    ]
    paths = [tmp_path / f"{number}.dat" for number in range(len(files))]
    for path, (content, _) in zip(paths, files, strict=True):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
    printed = subprocess.check_output([sys.executable, "-c", READ_UNDER_A_CAP, *paths])
    answers, megabytes = json.loads(printed)
    for answer, (_, expected) in zip(answers, files, strict=True):
        assert expected in answer
    assert megabytes < MEGABYTES


@pytest.mark.skipif(sys.platform == "win32", reason="it has no such device")
def test_an_endless_device_is_refused():
    with pytest.raises(windmesh.InputError, match="a device"):
        windmesh.read("/dev/zero")


@pytest.mark.parametrize("padding", [" " * LONGEST_LINE, "," * 20_000], ids=["long", "wide"])
def test_a_huge_live_line_is_refused_and_the_next_is_read(padding):
    reader = LineReader("mast", ReadOptions())
    with pytest.raises(windmesh.InputError, match="than the limit"):
        reader.feed("2024-01-01T00:00Z,5,90" + padding)
    assert reader.feed("2024-01-01T00:10Z,6,90").speed == 6


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_size_of_the_pieces_changes_nothing(tmp_path, monkeypatch, seed):
    random, count = np.random.default_rng(seed), 150
    rows = pd.DataFrame(
        {
            "time": pd.Timestamp(2024, 1, 1) + pd.to_timedelta(random.permutation(count), "min"),
            "site": random.choice(["a", "b, c"], count),
            "speed": np.where(random.random(count) < 0.1, np.nan, random.gamma(3, 2, count)),
            "direction": random.integers(0, 360, count),
            "gust": random.uniform(20, 30, count),
            "remark": random.choice(["", "two\nlines"], count, p=[0.8, 0.2]),
        }
    )
    text = rows.to_csv(index=False)
    whole = read_text(tmp_path, text, step="7min")
    sizes = {"_PIECE_BYTES": 900, "_BYTES_A_COLUMN": 1, "_MOST_LOOKED_UP": 20, "BATCH": 16}
    for name, size in sizes.items():
        monkeypatch.setattr(tables, name, size)
    monkeypatch.setattr(grid, "_BLOCK", 5)
    in_pieces = read_text(tmp_path, text, step="7min")
    pd.testing.assert_frame_equal(in_pieces, whole)
    assert in_pieces.attrs == whole.attrs
