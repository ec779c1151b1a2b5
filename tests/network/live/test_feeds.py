import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from live_support import append
from windmesh.network.live.feeds import Feed, FollowedFile


def drain(feed):
    lines = [feed.next_line() for _ in range(40)]
    return [line.data.decode().strip() for line in lines if line and line.data.strip()]


@pytest.fixture
def logger(tmp_path):
    feed = FollowedFile(tmp_path / "log.csv")
    yield tmp_path / "log.csv", feed
    feed.close()


def test_a_file_may_come_late_and_a_half_written_line_waits(logger):
    path, feed = logger
    assert drain(feed) == []
    append(path, "one\ntw")
    assert drain(feed) == ["one"]
    append(path, "o\n")
    assert drain(feed) == ["two"]


def test_rotation_by_renaming_loses_no_line_and_joins_no_halves(logger, caplog):
    path, feed = logger
    append(path, "one\n")
    assert drain(feed) == ["one"]
    old = path.rename(path.with_suffix(".1"))
    path.touch()
    assert drain(feed) == []
    append(old, "two\nthr")
    append(path, "four\n")
    assert drain(feed) == ["two", "four"]
    assert "line 3: it was never finished" in caplog.text


@pytest.mark.parametrize("afterwards", ["b", "a longer line than before"])
def test_rotation_by_emptying_is_noticed_even_if_the_file_has_grown_again(logger, afterwards):
    path, feed = logger
    append(path, "first line\n")
    drain(feed)
    path.write_text(afterwards + "\n")
    assert drain(feed) == [afterwards]


def test_an_endless_line_takes_bounded_memory(logger):
    path, feed = logger
    append(path, "x" * 150_000 + "\nnext\n")
    assert list(map(len, drain(feed))) == [65_536, 4]


@pytest.mark.slow
@given(
    st.sampled_from(["\n", "\r\n", "\r"]), st.sampled_from(["utf-8", "utf-16"]), st.integers(1, 9)
)
def test_a_stream_gives_the_same_numbered_lines_however_it_is_cut(ending, encoding, size):
    data = ending.join(["é,1", "b,2", "c,3"]).encode(encoding)
    reading, writing = os.pipe()
    feed, lines = Feed("pipe", reading), []
    for at in range(0, len(data), size):
        os.write(writing, data[at : at + size])
        lines += iter(feed.next_line, None)
    os.close(writing)
    lines += iter(feed.next_line, None)
    os.close(reading)
    assert feed.ended
    assert [(line.place[-1], line.data.decode().strip()) for line in lines] == [
        ("1", "é,1"),
        ("2", "b,2"),
        ("3", "c,3"),
    ]
