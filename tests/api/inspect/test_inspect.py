import json

import numpy as np
import pandas as pd
import pytest

import windmesh

IRREGULAR = """\
time,site,speed,direction
2024-01-01T00:20:00Z,'=1+1,2,350
2024-01-01T00:50:00Z,'=1+1,4,10
2024-01-01T01:50:00Z,007,0,
"""


def travelling_wind(names, count=400):
    """Each site has the wind of the one before, two hours later."""
    noise = np.random.default_rng(0).normal(size=(count + 2 * len(names), 2)) @ [3, 1j]
    times = pd.date_range("2024-01-01", periods=count, freq="h", tz="UTC")
    winds = (np.roll(noise, 2 * index)[:count] for index in range(len(names)))
    return pd.concat(
        pd.DataFrame({"time": times, "site": name, "u": wind.real, "v": wind.imag})
        for name, wind in zip(names, winds, strict=True)
    )


def test_it_finds_who_leads_and_who_gains():
    inspection = windmesh.inspect(travelling_wind(["up", "down"]))
    down, up = inspection.sites.loc["down"], inspection.sites.loc["up"]
    assert (down["neighbour"], down["lead"], down["coverage"]) == ("up", 2, 100)
    assert down["circularity"] == pytest.approx((9 - 1) / (9 + 1), abs=0.05)
    assert down["collaboration_gain"] > 20 > 1 > up["collaboration_gain"]
    assert inspection.cross_correlation.loc[("down", "up", 2), "speed"] == pytest.approx(
        1, abs=0.02
    )


def test_an_export_keeps_the_times_unless_a_step_is_given(tmp_path):
    (tmp_path / "in.csv").write_text(IRREGULAR)
    windmesh.inspect(tmp_path / "in.csv").export(tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text() == IRREGULAR
    windmesh.inspect(tmp_path / "in.csv", step="1h").export(tmp_path / "out.csv.gz")
    rows = pd.read_csv(tmp_path / "out.csv.gz")
    assert rows["time"].tolist() == ["2024-01-01T01:00:00Z", "2024-01-01T02:00:00Z"]
    assert rows["speed"].tolist() == [3, 0]
    assert rows["direction"][0] == pytest.approx(np.degrees(np.arctan(np.tan(np.radians(10)) / 3)))
    with pytest.raises(windmesh.InputError, match="overwrite"):
        windmesh.inspect(tmp_path / "in.csv").export(tmp_path / "in.csv")


def test_read_gives_tidy_rows_and_its_notes():
    frame = windmesh.read(
        pd.DataFrame({"time": ["2024-01-01"], "ws": [36], "wd": "W"}), unit="km/h"
    )
    assert frame.iloc[0].tolist() == [pd.Timestamp("2024-01-01", tz="UTC"), "site", 10, 270]
    assert "UTC" in frame.attrs["notes"][0]
    assert len(windmesh.read("thesis", synthetic={"sites": 2, "samples": 50})) == 100


@pytest.mark.slow
def test_names_stay_text_in_every_file(tmp_path):
    windmesh.inspect(travelling_wind(["<script>", "=1+1", r"$\x$"], 100)).save(tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert ("<script>" in page, "&lt;script&gt;" in page, page.count("<img")) == (False, True, 8)
    assert "\n'=1+1," in (tmp_path / "cross_correlation.csv").read_text()


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("speeds", [[0], [3.3] * 40])
def test_a_record_with_nothing_to_tell_still_has_a_report(tmp_path, speeds):
    times = pd.date_range("2024-01-01", periods=len(speeds), freq="h")
    frame = pd.DataFrame({"time": times, "a_ws": speeds, "a_wd": 90, "b_ws": None, "b_wd": None})
    windmesh.inspect(frame).save(tmp_path)
    assert json.loads((tmp_path / "summary.json").read_text())["collaboration_gain"] is None
    assert "too short or too steady" in (tmp_path / "report.html").read_text()


@pytest.mark.slow
def test_the_command(command, tmp_path):
    (tmp_path / "mast.csv").write_text(
        "time;speed;dir\n01/02/2024 00:00;9,5;N\n01/02/2024 00:10;1048;N\n"
    )
    assert "--date-order" in command("inspect", "mast.csv", status=2).err
    done = command("inspect", "mast.csv", "--date-order=dmy", "--unit=mph")
    assert "Unit: mph" in done.out
    assert "1 site and a step of 10min, from 1 Feb 2024 00:00" in done.out
    assert done.err.count("above 120 m/s: 1 ") == 1


@pytest.mark.slow
def test_speed_alone_is_described_and_nothing_is_said_of_directions(tmp_path):
    wind = travelling_wind(["up", "down"]).eval("speed = sqrt(u**2 + v**2)")
    inspection = windmesh.inspect(wind[["time", "site", "speed"]])
    down = inspection.sites.loc["down"]
    assert (down["neighbour"], down["lead"], down["stuck_runs"]) == ("up", 2, 0)
    assert down["collaboration_gain"] > 20
    assert down[["circularity", "variable"]].isna().all()
    assert inspection.autocorrelation[["direction", "vector"]].isna().all(axis=None)
    inspection.save(tmp_path)
    assert "Wind roses" not in (tmp_path / "report.html").read_text()


def test_an_export_keeps_the_power_and_its_unit(tmp_path):
    rows = "time,site,speed,direction,power (MW)\n2024-01-01T00:00:00Z,a,8,90,1.5\n"
    (tmp_path / "in.csv").write_text(rows)
    inspection = windmesh.inspect(tmp_path / "in.csv")
    inspection.export(tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text() == rows
    assert inspection.sites.loc["a", "max_power"] == 1.5


@pytest.mark.slow
def test_on_a_real_farm_a_turned_vane_is_reported_and_the_verdict_is_that_of_simulate(measured):
    wind = windmesh.read(measured / "haute_borne_2014.csv.gz").drop(columns="power")
    assert windmesh.inspect(wind).turned_vanes.empty
    turned = (wind["site"] == "R80790") & (wind["time"] >= "2014-09-01")
    wind.loc[turned, "direction"] = (wind["direction"] + 20) % 360
    inspection = windmesh.inspect(wind)
    summary, said = inspection.summary, " ".join(repr(inspection).split())
    (turn,) = summary["turned_vanes"]
    assert (turn["site"], turn["date"]) == ("R80790", "2014-09-01")
    assert turn["degrees"] == pytest.approx(20, abs=1.5)
    assert "clockwise on 1 Sep 2014" in said
    assert "Collaboration should pay" in said
    run = windmesh.simulate(wind, fast=True, horizons=[1, 3, 6]).summary
    gains = [
        100 * (1 - run["always_on_scores"][horizon]["vector_rmse"] / alone["vector_rmse"])
        for horizon, alone in run["alone_scores"].items()
    ]
    assert summary["collaboration_gain"] == pytest.approx(np.mean(gains), abs=1)


@pytest.mark.slow
def test_the_airports_of_new_york_raise_no_alarm():
    assert windmesh.inspect("nyc").turned_vanes.empty


@pytest.mark.slow
@pytest.mark.parametrize("name", ["out.csv", "out.csv.gz"])
def test_an_export_takes_its_coordinates_along_but_overwrites_none(command, tmp_path, name):
    export, places = tmp_path / name, tmp_path / "out.sites.csv"
    inspection = windmesh.inspect("fronts", synthetic={"sites": 3, "samples": 40})
    inspection.export(export)
    inspection.export(export)
    again = windmesh.inspect(export)._wind.record
    np.testing.assert_allclose(again.coordinates, inspection._wind.record.coordinates)
    places.write_text("mine")
    with pytest.warns(UserWarning, match="exists and differs"):
        inspection.export(export)
    assert "exists and differs" in command("inspect", "nyc", "--export", str(export)).err
    assert places.read_text() == "mine"


@pytest.mark.parametrize(("zone", "notes"), [("Z", 0), ("+00:00", 1), ("", 2)])
def test_our_names_alone_do_not_vouch_for_the_unit(tmp_path, zone, notes):
    rows = "".join(f"2024-01-01T0{hour}:00:00{zone},a,9,10\n" for hour in range(3))
    (tmp_path / "in.csv").write_text(f"time,site,speed,direction\n{rows}")
    wind = windmesh.read(tmp_path / "in.csv")
    said = [note.split(" (")[0] for note in wind.attrs["notes"]]
    assert said == ["Took speeds without a unit as m/s", "Took times without a zone as UTC"][:notes]
    assert windmesh.read(wind).attrs["notes"] == []
    naive = wind.assign(time=wind["time"].dt.tz_localize(None))
    assert len(windmesh.read(naive).attrs["notes"]) == 2


@pytest.mark.slow
def test_the_daily_cycle_of_the_fronts_is_found_at_the_site_that_the_report_shows():
    periods = windmesh.inspect("fronts").sites["period_hours"]
    assert periods["site1"] == 24
    assert set(periods.dropna()) == {24}


@pytest.mark.slow
def test_a_run_counts_the_samples_that_are_not_variable():
    site = windmesh.inspect("nyc").sites.loc["EWR"]
    counted = windmesh.simulate("nyc", fast=True, horizons=[1]).nodes.loc["EWR", "samples"]
    assert counted == round(site["samples"] * (1 - site["variable"] / 100)) < site["samples"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("sites", "noncircularity", "correlation", "lead"),
    [(2, 0.0, 0.9, 1), (5, 0.5, 0.7, 3), (4, 0.8, 0.5, 0), (30, 0.3, 0.8, 12)],
)
def test_synthetic_wind_gives_back_what_was_asked_for(sites, noncircularity, correlation, lead):
    asked = {"noncircularity": noncircularity, "correlation": correlation, "lead": lead}
    wind = asked | {"model": "chain", "sites": sites, "samples": 6000, "memory": 0.6}
    inspection = windmesh.inspect("thesis", synthetic=wind)
    summary, followers = inspection.summary, inspection.sites.iloc[1:]
    assert summary["circularity"] == pytest.approx(noncircularity, abs=0.04)
    assert (summary["correlation"], summary["lead"]) == (pytest.approx(correlation, abs=0.03), lead)
    assert set(followers["lead"]) == {lead}
    np.testing.assert_allclose(followers["correlation"], correlation, atol=0.05)


@pytest.mark.slow
def test_a_frozen_sensor_is_named_with_its_dates():
    wind = windmesh.read("fronts", synthetic={"sites": 3, "samples": 600})
    start, end = pd.Timestamp("2020-01-15", tz="UTC"), pd.Timestamp("2020-01-17", tz="UTC")
    frozen = (wind["site"] == "site2") & wind["time"].between(start, end)
    wind.loc[frozen, ["speed", "direction"]] = 6.123, 211.7
    inspection = windmesh.inspect(wind)
    [episode] = inspection.suspect.query("reason == 'stuck'").itertuples()
    assert episode.site == "site2"
    assert max(abs(episode.start - start), abs(episode.end - end)) <= pd.Timedelta("1h")
    assert "15 Jan 2020" in repr(inspection)
    assert episode.start.strftime("%FT%TZ") in [at["start"] for at in inspection.summary["suspect"]]


def test_gusts_are_exported_and_a_step_has_its_highest(tmp_path):
    rows = "".join(f"2024-01-01T00:{at}:00Z,a,8,90,{gust}\n" for at, gust in ((30, 14), (45, 11)))
    (tmp_path / "in.csv").write_text(text := f"time,site,speed,direction,gust\n{rows}")
    inspection = windmesh.inspect(tmp_path / "in.csv")
    inspection.export(tmp_path / "out.csv")
    assert (tmp_path / "out.csv").read_text() == text
    assert inspection.sites.loc["a", "max_gust"] == 14
    assert list(windmesh.read(tmp_path / "in.csv", step="1h")["gust"]) == [14]
