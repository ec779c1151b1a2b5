"""Bad input is named or counted, and never becomes wind."""

import gzip
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from windmesh.readers import decoding
from windmesh.readers.decoding import read_text
from windmesh.readers.options import ReadOptions
from windmesh.readers.read import read_wind
from windmesh.readers.tables import table
from windmesh.wind.errors import InputError

HEADER = "time,site,speed,direction\n"
GOOD = HEADER + "2024-01-01T00:00Z,a,5.5,90\n"
LATER = "2024-01-01T01:00Z"


def read(folder, content, **options):
    path = folder / "wind.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_wind([path], ReadOptions(**options))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "it is empty"),
        (HEADER, "then rows of data"),
        ("2024-01-01,5,90\n2024-01-02,5,90\n", "expected a header"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\x01", "binary"),
        (gzip.compress(GOOD.encode(), mtime=0)[:-12], "cannot be unpacked"),
        (b"PK\x03\x04 and nothing more", "cannot be unpacked"),
        (b"\xd0\xcf\x11\xe0", r"save it as \.xlsx"),
        (GOOD.replace(",a,", ",Москва,").encode("cp1251"), "line 2.*--encoding"),
        (f"{GOOD}\n{LATER},a,fast,90\n", "line 4, column 'speed': 'fast' is not a number"),
        (f"{GOOD}{LATER},a,1_0,90\n", "line 3, column 'speed'"),
        (f"{GOOD}{LATER},a,5,NXE\n", "line 3, column 'direction'"),
        (f"{GOOD}{LATER},a,5,5,90\n", "line 3: more fields"),
        (f'{GOOD}{LATER},"a,5,90\n', "line 3: a quotation mark"),
        (f"{GOOD}{LATER},,5,90\n", "line 3, column 'site'"),
        (f"{GOOD}2024-02-30T00:00Z,a,5,90\n", "line 3, column 'time'"),
        (f"{GOOD}2024-01-01T25:00Z,a,5,90\n", "line 3, column 'time'"),
        (f'{HEADER}{LATER},a,"1,048",90\n', "line 2.*--decimal"),
        (f"{HEADER}{LATER},a,-999,90\n", "no row holds a wind speed"),
        ("when,speed,direction\n17,5,9\n", "--columns time=NAME"),
        ("time (LST),speed,direction\n2024-01-01,5,9\n", "--timezone"),
        ("time,speed,direction\n00:10,5,9\n", "not a date and time"),
        (f"time,speed,speed,direction\n{LATER},5,6,9\n", "several columns"),
        (f"time,speed (Bft),direction\n{LATER},5,9\n", "Beaufort"),
        ("date speed dir\n20240101 5 90\n20240102 90\n20240103 5 90\n", "line 3: fewer fields"),
    ],
)
def test_a_fault_is_named_with_its_place(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"wind\.csv.*{message}"):
        read(tmp_path, content)


def test_codes_and_impossible_speeds_are_dropped_and_counted(tmp_path):
    speeds = ["10", '"1,048.36"', "-999", "9999", "-0.1", "inf", "NA", "300"]
    rows = "".join(f"2024-01-01T0{hour}:00Z,a,{cell},90\n" for hour, cell in enumerate(speeds))
    record = read(tmp_path, HEADER + rows, unit="mph")
    np.testing.assert_allclose(record.speed[:, 0], [4.4704] + [np.nan] * 7)
    codes, impossible = record.notes
    assert "speeds: 3 (" in codes
    assert "above 120 m/s: 2 (" in impossible
    assert "line 3" in impossible


def test_a_code_in_u_or_v_is_no_wind(tmp_path):
    record = read(tmp_path, f"time,u,v\n2024-01-01T00:00Z,-3,4\n{LATER},-99.9,1\n")
    np.testing.assert_allclose(record.wind[:, 0], [-3 + 4j, np.nan])


def test_rare_damage_is_dropped_and_counted(tmp_path):
    speeds = ["ERR" if row == 7 else "5" for row in range(200)]
    rows = "".join(f"{1_700_000_000 + 60 * row},a,{cell},90\n" for row, cell in enumerate(speeds))
    record = read(tmp_path, HEADER + rows)
    assert np.flatnonzero(np.isnan(record.speed)).tolist() == [7]
    assert "line 9, column 'speed': 'ERR'" in record.notes[-1]


def test_limits_are_stated(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "MAX_ROWS", 5)
    with pytest.raises(InputError, match="limit of 5"):
        read(tmp_path, GOOD * 9)
    monkeypatch.setattr(decoding, "MAX_BYTES", 1000)
    with pytest.raises(InputError, match="MB, unpacked"):
        read(tmp_path, gzip.compress(GOOD.encode() * 100, mtime=0))


def test_text_files_of_settings(tmp_path):
    (tmp_path / "a.toml").write_bytes("name = 'Sète'\r\n".encode("utf-16"))
    assert read_text(tmp_path / "a.toml") == "name = 'Sète'\n"
    (tmp_path / "c.toml").write_bytes("name = 'Москва'".encode("cp1251"))
    with pytest.raises(InputError, match=r"line 1.*save it as UTF-8$"):
        read_text(tmp_path / "c.toml")
    for path, cause in ((tmp_path, "folder"), (tmp_path / "b.toml", "no such file")):
        with pytest.raises(InputError, match=cause):
            read_text(path)


@pytest.mark.slow
@settings(max_examples=150)
@given(
    st.lists(
        st.tuples(st.integers(0, 110), st.integers(0, 6), st.text('09-.,:;" \n/eé#', max_size=4)),
        max_size=3,
    )
)
def test_a_mangled_file_gives_wind_or_a_message(tmp_path_factory, edits):
    text = f"{GOOD}{LATER},a,6,100\n01/13/2024 02:00,b,7,NW\n"
    for position, length, patch in edits:
        text = text[:position] + patch + text[position + length :]
    with suppress(InputError):
        speed = read(tmp_path_factory.getbasetemp(), text).speed
        assert 0 <= np.nanmin(speed) <= np.nanmax(speed) <= 120
