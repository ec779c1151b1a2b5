import math
from contextlib import closing

import numpy as np
import pytest

from support import START
from windmesh.network.star.archive import Archive
from windmesh.readers.archive import archive_frame
from windmesh.wind.binning import Grid
from windmesh.wind.errors import InputError, RunError

PLACES = {f"s{number}": (53.0, float(number)) for number in range(20)}
GRID = Grid(60)


@pytest.mark.slow
def test_a_full_archive_stops_growing_and_keeps_its_newest_steps(tmp_path):
    path, rows = tmp_path / "archive.sqlite", np.full((6, 1), 1.5)
    with closing(Archive(path, GRID, PLACES)) as archive, archive.transaction():
        for time in range(START, START + 200 * 60, 60):
            for site in PLACES:
                archive.add_samples(site, [(time, 5.5, 90.0, math.nan)])
            by_site = dict.fromkeys(PLACES, (rows, None))
            archive.add_forecasts(time, time, range(1, 7), ["speed"], by_site)
            archive.shrink_to(200_000)
    assert 180_000 < path.stat().st_size < 220_000
    kept = archive_frame(path).groupby("time").size()
    assert set(kept) == {len(PLACES)}
    assert (
        kept.index.as_unit("s").astype(int).tolist()
        == [*range(time, START, -60)][: len(kept)][::-1]
    )


def test_the_first_sample_for_a_time_stays(tmp_path):
    with closing(Archive(tmp_path / "a", GRID, PLACES)) as archive, archive.transaction():
        archive.add_samples("s1", [(START, 5.5, 90.0, 7.0), (START, 6.5, 90.0, 8.0)])
    assert archive_frame(tmp_path / "a")[["site", "speed (m/s)"]].to_numpy().tolist() == [
        ["s1", 5.5]
    ]


def test_a_file_that_does_not_fit_is_refused_and_left_as_it_is(tmp_path):
    Archive(tmp_path / "a", GRID, PLACES).close()
    (tmp_path / "b").write_text("time,speed\n" * 100)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match="has a step of 60 s"):
        Archive(tmp_path / "a", Grid(600), PLACES)
    with pytest.raises(RunError, match="b: the archive cannot be used: file is not a database"):
        Archive(tmp_path / "b", GRID, PLACES)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
