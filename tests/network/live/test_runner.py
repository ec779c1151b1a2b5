"""A lone live node in this process, against `simulate` on the same lines."""

import logging
import re
import threading
import time as clock

import numpy as np
import pandas as pd
import pytest

import windmesh
from benchmarks.live_network import largest_difference
from live_support import STEP, WIND, append, deploy, lines, stamp
from support import START, until
from windmesh.network.live.feeds import Feed, FollowedFile
from windmesh.network.live.intake import Intake
from windmesh.network.live.links import Mesh
from windmesh.network.live.runner import LiveNode
from windmesh.network.report import Forecast, Report
from windmesh.scenarios.upkeep import REPORT
from windmesh.wind.conventions import direction_of, iso_times


def live(deployment, text):
    """Give a node these lines as its standard input, and return its forecasts."""
    path = deployment.with_name("wind.csv")
    path.write_text(text)
    with path.open("rb") as file:
        steps = LiveNode(deployment, "a").run(Feed("lines", file.fileno()), threading.Event())
        return pd.DataFrame([row for rows in steps for row in rows])


def logged(stamps, without_direction=()):
    winds = WIND[: len(stamps), 0]
    columns = (iso_times(stamps), np.abs(winds), direction_of(winds))
    return "time,site,speed,direction\n" + "".join(
        f"{time},a,{speed:.2f},{'' if row in without_direction else round(direction)}\n"
        for row, (time, speed, direction) in enumerate(zip(*columns, strict=True))
    )


def simulated(folder, **settings):
    return windmesh.simulate(folder / "wind.csv", step="10min", horizons=[1, 3], **settings)


@pytest.mark.slow
@pytest.mark.parametrize("interval", [60, STEP])
@pytest.mark.parametrize("lateness", [2, "jitter"])
def test_late_stamps_give_the_forecasts_of_punctual_ones(tmp_path, interval, lateness):
    punctual = START + interval * np.arange(201)
    late = punctual + (np.random.default_rng(0).integers(0, 3, 201) if lateness == "jitter" else 2)
    expected = live(deploy(tmp_path / "punctual", "a"), logged(punctual))
    pd.testing.assert_frame_equal(live(deploy(tmp_path, "a"), logged(late)), expected)
    assert largest_difference(expected, simulated(tmp_path).forecasts) < 1e-9


def test_a_restart_does_not_take_a_late_stamp_twice(tmp_path):
    stamps = START + 2 + STEP * np.arange(40)
    whole, deployment = live(deploy(tmp_path / "whole", "a"), logged(stamps)), deploy(tmp_path, "a")
    parts = [live(deployment, logged(stamps[:20])), live(deployment, logged(stamps))]
    pd.testing.assert_frame_equal(pd.concat(parts, ignore_index=True), whole)


def test_a_steady_offset_is_warned_of_and_can_be_set_without_losing_anything(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    stamps, unset = START + 120 + STEP * np.arange(60), deploy(tmp_path / "unset", "a")
    live(unset, logged(stamps[:30]))
    assert caplog.text.count('put offset = "2min" in the deployment') == 1
    unset.write_text('offset = "2min"\n' + unset.read_text())
    assert live(unset, logged(stamps))["issued"].iloc[-1] == iso_times(stamps[-1])
    assert "status: 60 samples in all" in caplog.text
    whole_life, this_start = caplog.text.split("status: ")[-1].split("since this start, ")
    assert "received 0" in whole_life
    assert this_start.startswith("sent 0 broadcasts")

    forecasts = live(deploy(tmp_path, "a", offset="2min"), logged(stamps))
    assert largest_difference(forecasts, simulated(tmp_path, offset="2min").forecasts) < 1e-9


@pytest.mark.slow
def test_lines_with_a_speed_but_no_direction_count_as_in_simulate(tmp_path):
    lacking = {*np.random.default_rng(0).choice(600, 150), *range(301, 311)} - {0}
    forecasts = live(deploy(tmp_path, "a"), logged(START + 60 * np.arange(601), lacking))
    assert largest_difference(forecasts, simulated(tmp_path).forecasts) < 1e-9


def test_speed_alone_leaves_the_direction_empty(tmp_path):
    deployment = deploy(tmp_path, "a", columns={"direction": "none"})
    forecasts = live(deployment, f"{stamp(0)},4.5\n")
    assert forecasts["speed"].tolist() == [4.5, 4.5]
    assert forecasts[["direction", "u", "v"]].isna().all(axis=None)


def followed(deployment, rows, **options):
    """Let a node find these rows in its file, and return the rows that it prints for them."""
    path, stop, printed = deployment.with_name("wind.csv"), threading.Event(), {}
    append(path, lines(rows))
    for step in LiveNode(deployment, "a", **options).run(FollowedFile(path), stop):
        printed[step[0]["issued"]] = step
        if step[0]["issued"] == stamp(rows[-1]):
            stop.set()
    return printed


@pytest.fixture
def sent(monkeypatch):
    frames = []
    monkeypatch.setattr(Mesh, "send", lambda _, frame: frames.append(frame))
    return frames


@pytest.mark.slow
def test_a_long_backlog_is_learnt_quietly(tmp_path, sent, caplog):
    caplog.set_level(logging.INFO)
    settings = {"wait": 0, "budget": 1, "report_steps": 1000}
    quiet = followed(deploy(tmp_path, "ab", **settings), range(600))
    assert list(quiet) == [stamp(row) for row in range(587, 600)]
    assert len(sent) == 13
    assert "run `windmesh train`" in caplog.text

    loud = followed(deploy(tmp_path / "loud", "ab", **settings), range(600), quiet_backlog=False)
    assert len(loud) == 600
    assert loud[stamp(599)] == quiet[stamp(599)]


def test_a_short_backlog_is_printed_but_not_broadcast(tmp_path, sent):
    assert len(followed(deploy(tmp_path, "ab", wait=0, budget=1), range(100))) == 100
    assert len(sent) == 13


@pytest.mark.slow
def test_lines_from_a_stream_are_never_a_backlog(tmp_path, sent):
    assert len(live(deploy(tmp_path, "ab", budget=1, horizons=[1]), lines(range(600)))) == 600
    assert len(sent) > 590


def test_two_nodes_cannot_share_a_checkpoint(tmp_path):
    first, second = (deploy(tmp_path / name, "a") for name in ("first", "second"))
    (tmp_path / "wind.csv").write_text(lines(range(3)))
    options = {"follow": tmp_path / "wind.csv", "state": tmp_path / "state"}
    running = windmesh.run_node(first, "a", **options)
    next(running)
    with pytest.raises(windmesh.RunError, match=r"a\.checkpoint: a node that is running already"):
        next(windmesh.run_node(second, "a", **options))
    running.close()
    assert (tmp_path / "state" / "a.checkpoint").exists()


def test_a_step_is_saved_once_its_forecast_is_out_and_not_before(tmp_path):
    deployment, stop = deploy(tmp_path, "a", wait=0.3), threading.Event()
    checkpoint = tmp_path / "state" / "a.checkpoint"
    append(tmp_path / "wind.csv", lines([0]))
    steps = LiveNode(deployment, "a").run(FollowedFile(tmp_path / "wind.csv"), stop)
    next(steps)
    assert not checkpoint.exists()
    rest = threading.Thread(target=list, args=[steps])
    rest.start()
    try:
        until(checkpoint.exists)
    finally:
        stop.set()
        rest.join()


def test_reports_go_out_every_so_many_steps_with_the_forecasts_printed(tmp_path, sent):
    deployment = deploy(tmp_path, "a", report_steps=2, site={"a": {"report_steps": 6}})
    printed = live(deployment, lines(range(30))).set_index(["issued", "horizon"])
    reports = [Report.decode(frame) for frame in sent if frame.startswith(REPORT)]
    assert np.diff([each.time for each in reports]).tolist() == [6 * STEP] * 4
    for each in reports[-1].forecasts:
        row = printed.loc[str(iso_times(reports[-1].time)), each.horizon]
        assert each[1:6] == pytest.approx(row[list(Forecast._fields[1:6])].tolist(), abs=0.0051)


def with_gusts(text):
    header, *rows = text.splitlines()
    gusts = (f"{row},{1.4 * float(row.split(',')[2]) + at % 3:.1f}" for at, row in enumerate(rows))
    return "\n".join([f"{header},gust", *gusts, ""])


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{}, {"limit": {"gust": 9, "speed": 7}}], ids=["", "limits"])
def test_gusts_and_chances_are_those_of_simulate_also_across_a_restart(tmp_path, settings, caplog):
    caplog.set_level(logging.INFO)
    deployment, stamps = deploy(tmp_path, "a", **settings), START + 300 * np.arange(301)
    parts = [live(deployment, with_gusts(logged(stamps[:count]))) for count in (151, 301)]
    expected = simulated(tmp_path, **settings).forecasts.loc[:, "speed":]
    assert {"gust_high", *(f"{name}_chance" for name in settings.get("limit", ()))} <= {*expected}
    np.testing.assert_allclose(pd.concat(parts)[list(expected)], expected, atol=1e-9)
    assert "settings have changed" not in caplog.text


def test_gusts_can_be_refused(tmp_path):
    text = with_gusts(logged(START + STEP * np.arange(3)))
    assert "gust" not in live(deploy(tmp_path, "a", gusts=False), text)


def test_a_step_with_one_of_its_usual_readings_is_a_gap(tmp_path, caplog):
    stamps = START + 10 * np.array([*range(1, 241), 300, *range(301, 361)])
    forecasts = live(deploy(tmp_path, "a", horizons=[1]), logged(stamps))
    assert forecasts["measured"].tolist() == [True] * 4 + [False, True]
    assert "got 1 of its usual 60 readings" in caplog.text


def test_a_stuck_sensor_is_marked_and_the_hub_is_told_without_being_asked(tmp_path, sent, caplog):
    frozen = "".join(f"{stamp(row)},7.31,212\n" for row in range(200, 260))
    text = lines(range(200)) + frozen + lines(range(260, 300))
    suspect = live(deploy(tmp_path, "ab", horizons=[1]), text)["suspect"]
    assert set(suspect[:200].isna()) == set(suspect[290:].isna()) == {True}
    assert set(suspect[215:260]) == {"stuck"}
    told = [Report.decode(frame).suspect for frame in sent if frame.startswith(REPORT)]
    assert told == ["stuck", "stuck", "stuck", None]
    assert caplog.text.count("the sensor is suspect") == 1


def test_a_node_that_has_caught_up_tells_the_hub_that_its_clock_is_right(tmp_path, sent):
    now = int(clock.time()) // STEP * STEP
    live(deploy(tmp_path, "ab"), logged(now + STEP * np.arange(-40, 1)))
    times = [Report.decode(frame).time for frame in sent if frame.startswith(REPORT)]
    assert times in ([now], [now - STEP])


@pytest.mark.slow
def test_a_node_follows_the_weather_models_file(tmp_path, caplog):
    model, runs = tmp_path / "model.csv", []
    for issued in range(0, 200, 20):
        runs += [f"{stamp(issued)},{line}" for line in lines(range(issued, issued + 30)).split()]
    model.write_text("issued,time,speed,direction,site\n" + "".join(f"{x},a\n" for x in runs))
    deployment = deploy(tmp_path, "a", weather_model=model)
    forecasts = live(deployment, logged(START + STEP * np.arange(200)))
    assert largest_difference(forecasts, simulated(tmp_path).forecasts) > 0.1
    assert largest_difference(forecasts, simulated(tmp_path, weather_model=model).forecasts) < 1e-9

    model.write_bytes(b"\0" * 100)
    assert len(live(deployment, logged(START + STEP * np.arange(205)))) == 5 * 2
    assert caplog.text.count("The weather model cannot be read") == 1


@pytest.mark.slow
def test_a_restart_reads_only_the_new_end_of_a_followed_log(tmp_path, monkeypatch):
    deployment, places, read = deploy(tmp_path, "a", wait=0), [], Intake.read
    followed(deployment, range(300))
    monkeypatch.setattr(
        Intake, "read", lambda *given: places.append(given[1].place) or read(*given)
    )
    assert list(followed(deployment, range(300, 302))) == [stamp(300), stamp(301)]
    assert [place.split()[-1] for place in places] == ["300", "301", "302"]


@pytest.mark.slow
def test_a_checkpoint_that_knows_no_place_in_the_log_reads_little_of_it(tmp_path, monkeypatch):
    def logged(rows, header):
        return header + "".join(f"{stamp(row)},{site},9.5,200\n" for row in rows for site in "ab")

    deployment, calls, read = deploy(tmp_path, "a"), [], Intake.read
    live(deployment, f"{stamp(9999)},5,200\n")
    monkeypatch.setattr(Intake, "read", lambda *given: calls.append(1) or read(*given))
    text = logged(range(5000), "time,site,speed,direction\n")
    text += logged(range(5000, 10_300), "time,site,speed (km/h),direction\n")
    forecasts = live(deployment, text).query("horizon == 1")
    assert forecasts["issued"].tolist() == [stamp(row) for row in range(10_000, 10_300)]
    assert forecasts["speed"].iloc[1] < 5
    assert len(calls) < 1500


def test_bad_lines_are_reported_and_skipped(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    bad = f"nonsense\n{stamp(20)},fast,90\n2999-01-01T00:00:00Z,3,90\n"
    bad += f"{stamp(3)},3,90\n{stamp(20)},468,90\n"
    clean = live(deploy(tmp_path / "clean", "a"), lines(range(40)))
    messy = live(deploy(tmp_path, "a"), lines(range(20)) + bad + lines(range(20, 40)))
    pd.testing.assert_frame_equal(messy, clean)
    skipped = re.findall(r"lines, line (\d+): .*skipped", caplog.text)
    assert skipped == ["21", "22", "23", "24", "25"]
    assert "5 lines skipped" in caplog.text


def test_a_restart_remembers_the_loggers_header(tmp_path):
    deployment = deploy(tmp_path, "a")
    live(deployment, f"direction,speed (knots),time\n200,10,{stamp(0)}\n")
    assert live(deployment, f"200,10,{stamp(1)}\n")["speed"][0] == pytest.approx(5.144, abs=0.01)
