"""`train`, `Network.step`, `save` and `load`, against `simulate` on the same wind."""

import hashlib
import pickle
import warnings

import msgpack
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

import windmesh
from power_support import farm, table_of
from support import with_gusts_and_model

WIND = windmesh.read("fronts", synthetic={"sites": 4, "samples": 260})
TIMES, NAMES = WIND.time.unique(), sorted(WIND.site.unique())
CUT = TIMES[200]
PLACES = pd.DataFrame({"site": NAMES, "latitude": [53, 53.5, 53.1, 54], "longitude": [1, 2, 3, 1]})
TURBINE = {"cut_in": 3, "rated_speed": 12, "cut_out": 25, "rated_power": 2000}


def trained(wind=WIND, **keys):
    return windmesh.train(wind[wind.time < CUT], **keys)


def rows_at(row):
    return WIND[WIND.time == TIMES[row]]


def stepped(network, wind):
    steps = wind[wind.time >= CUT].groupby("time")
    return pd.concat([network.step(rows) for _, rows in steps], ignore_index=True)


def assert_as_simulated(forecasts, wind, exact=True, **keys):
    result = windmesh.simulate(wind, fast=True, **keys)
    expected = result.forecasts[result.forecasts.issued.isin(forecasts.issued)]
    assert len(forecasts)
    assert_frame_equal(forecasts, expected.reset_index(drop=True), check_exact=exact)
    return result


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"sites": PLACES, "neighbours": 1, "horizons": [2, 5], "budget": 0.5},
        {"filter": "beacon", "regressor": "plain", "bound": 1.0, "site": {NAMES[0]: {"lags": 1}}},
        {"filter": "rls", "power": TURBINE},
    ],
    ids=["default", "nearest", "thesis", "power"],
)
def test_stepping_gives_the_forecasts_and_counts_of_simulate_across_a_save(keys, tmp_path):
    network = trained(**keys)
    first = stepped(network, WIND[WIND.time < TIMES[230]])
    network.save(tmp_path / "new" / "network")
    network = windmesh.load(tmp_path / "new" / "network")
    second = stepped(network, WIND[WIND.time >= TIMES[230]])
    result = assert_as_simulated(pd.concat([first, second], ignore_index=True), WIND, **keys)
    assert_frame_equal(network.nodes, result.nodes[network.nodes.columns])
    assert network.time == TIMES[-1]


@pytest.mark.slow
@pytest.mark.parametrize("forecast_at", ["sites", "hub"])
def test_gusts_chances_and_a_weather_model_are_stepped_as_they_are_simulated(forecast_at):
    wind, model = with_gusts_and_model(WIND)
    keys = {"limit": "gust=12,speed=9", "forecast_at": forecast_at, "horizons": [1, 4]}
    network = trained(wind, weather_model=model[model.issued < CUT], **keys)
    issued = [
        network.step(rows, model[model.issued == time] if time in set(model.issued) else None)
        for time, rows in wind[wind.time >= CUT].groupby("time")
    ]
    forecasts = pd.concat(issued, ignore_index=True)
    assert forecasts[["gust", "gust_chance", "speed_chance"]].notna().all(axis=None)
    assert_as_simulated(forecasts, wind, weather_model=model, **keys)


def test_what_a_network_was_not_trained_for_is_not_dropped_in_silence():
    (wind, model), network = with_gusts_and_model(WIND), trained()
    with pytest.raises(windmesh.InputError, match="weather_model: these nodes have none"):
        network.step(rows_at(200), model)
    network.step(wind[wind.time == CUT])
    assert "The gusts are not used" in network.notes[-1]


def test_a_network_learns_its_turbines_and_forecasts_power_as_simulate_does():
    wind = table_of(farm(rows=1500, sites=2)).rename(columns={"power (kW)": "power"})
    cut = wind.time.unique()[1470]
    network = windmesh.train(wind[wind.time < cut], horizons=[1, 3])
    ours = pd.concat(network.step(rows) for _, rows in wind[wind.time >= cut].groupby("time"))
    whole = windmesh.simulate(wind, fast=True, references=False, horizons=[1, 3]).forecasts
    columns = ["power", "power_low", "power_high"]
    np.testing.assert_allclose(ours[columns], whole[whole.issued >= cut][columns], atol=0.5)


@pytest.mark.slow
@settings(max_examples=8)
@given(st.integers(0, 2**16))
def test_gaps_codes_and_shuffled_rows_mean_what_they_mean_in_a_file(seed):
    random, wind = np.random.default_rng(seed), WIND.copy()
    for column, values in {
        "speed": [np.nan, -999, 99.9, 0, 500],
        "direction": [np.nan, 990],
    }.items():
        spoilt = random.random(len(wind)) < 0.1
        wind.loc[spoilt, column] = random.choice(values, spoilt.sum())
    absent = wind.time.isin(TIMES[random.integers(200, 250, 15)]) | (random.random(len(wind)) < 0.2)
    wind = pd.concat([wind[~absent], wind[~absent].tail(2)]).sample(frac=1, random_state=seed)
    forecasts = stepped(trained(wind), wind)
    assert_as_simulated(forecasts, wind)
    assert_frame_equal(trained(wind).step(wind[wind.time >= CUT]), forecasts)


def test_a_gap_of_months_is_the_gap_that_simulate_sees():
    wind = WIND.assign(time=WIND.time.where(WIND.time < CUT, WIND.time + pd.Timedelta(days=100)))
    assert_as_simulated(stepped(trained(wind), wind), wind, exact=False)


@pytest.mark.parametrize(("every", "late"), [(600, 2), (60, 0), (60, 2), (1, 0)])
def test_fast_and_late_loggers_are_binned_as_their_files_are(every, late):
    count = 12 * 600 // every
    times = pd.date_range("2024-01-01", periods=count, freq=f"{every}s", tz="UTC")
    random = np.random.default_rng(0)
    wind = pd.DataFrame(
        {
            "time": times + pd.Timedelta(seconds=every + late),
            "site": "mast",
            "speed": random.uniform(3, 9, count),
            "direction": np.where(random.random(count) < 0.1, np.nan, random.uniform(0, 90, count)),
        }
    )
    network = windmesh.train(wind[: count // 2], step="10min")
    steps = np.split(np.arange(count // 2, count), 6)
    forecasts = pd.concat([network.step(wind.iloc[rows]) for rows in steps], ignore_index=True)
    assert forecasts.issued.nunique() == 6
    assert_as_simulated(forecasts, wind, step="10min")
    with pytest.raises(windmesh.InputError, match="out of order"):
        network.step(wind.iloc[steps[-1]])


def test_speed_without_direction_is_stepped_as_it_was_trained(tmp_path):
    wind = WIND.drop(columns="direction")
    trained(wind).save(tmp_path / "network")
    forecasts = stepped(windmesh.load(tmp_path / "network"), wind)
    assert forecasts.direction.isna().all()
    assert_as_simulated(forecasts, wind)


def test_a_step_without_rows_is_a_gap_at_every_site():
    network = trained()
    forecasts = pd.concat([network.step(WIND[:0]), network.step(rows_at(201))], ignore_index=True)
    assert forecasts.issued.nunique() == 2
    assert_as_simulated(forecasts, WIND[WIND.time != CUT])


def test_times_may_be_text_in_any_zone_or_the_index():
    expected, rows = trained().step(rows_at(200)), rows_at(200)
    tokyo = rows.time.dt.tz_convert("Asia/Tokyo")
    for other in (
        rows.assign(time=tokyo),
        rows.assign(time=tokyo.astype(str)),
        rows.assign(time=rows.time.dt.tz_localize(None)),
        rows.set_index("time"),
    ):
        assert_frame_equal(trained().step(other), expected)


def test_bad_rows_are_refused_and_change_nothing(tmp_path):
    network, rows = trained(), rows_at(200)
    network.save(tmp_path / "before")
    for bad, cause in [
        (rows_at(199), "out of order"),
        (pd.concat([rows, rows_at(3)]), "out of order"),
        (rows.assign(site="nowhere"), "no site 'nowhere'"),
        (rows.assign(site=NAMES[0]), "two different values"),
        (rows.assign(speed="brisk"), "the speed 'brisk'"),
        (rows.assign(time="01/02/2030"), "not a time"),
        (rows.assign(time=1_900_000_000), "not a time"),
        (rows.assign(time=pd.NaT), "not a time"),
        (rows.drop(columns="direction"), "column 'direction'"),
        ("wind.csv", "should be a DataFrame"),
    ]:
        with pytest.raises(windmesh.InputError, match=cause):
            network.step(bad)
    network.save(tmp_path / "after")
    assert (tmp_path / "after").read_bytes() == (tmp_path / "before").read_bytes()


def test_train_until_leaves_out_what_follows():
    network = windmesh.train(WIND, train_until=CUT)
    assert network.time == TIMES[199]
    assert_as_simulated(stepped(network, WIND), WIND)


@pytest.mark.parametrize(
    "keys",
    [
        {"loss": 0.1},
        {"faults": {"delay": 5}},
        {"link": "lora"},
        {"trigger": lambda evidence: True},
        {"state": "folder"},
        {"train_until": "1990-01-01"},
    ],
    ids=lambda keys: next(iter(keys)),
)
def test_what_a_network_cannot_do_is_refused_and_not_ignored(keys):
    with pytest.raises(windmesh.InputError, match=next(iter(keys))):
        trained(**keys)


def test_loading_with_other_settings_keeps_what_was_learnt(tmp_path):
    trained(horizons=[1]).save(tmp_path / "network")
    forecasts = windmesh.load(tmp_path / "network", horizons=[1, 3]).step(rows_at(200))
    expected = trained(horizons=[1]).step(rows_at(200))
    assert forecasts.horizon.tolist() == [1, 3] * 4
    assert np.allclose(forecasts.u[forecasts.horizon == 1], expected.u, atol=0.05)
    with pytest.raises(windmesh.InputError, match="Did you mean 'budget'"):
        windmesh.load(tmp_path / "network", budgett=0.1)


def test_a_file_that_is_not_a_whole_network_is_named_and_never_run(tmp_path):
    path, marker = tmp_path / "network", tmp_path / "ran"
    trained().save(path)
    good = path.read_bytes()
    signature = good[: good.index(b"\n") + 1]
    content = msgpack.unpackb(good[len(signature) + 32 :], strict_map_key=False)

    def signed(**changes):
        body = msgpack.packb(content | changes)
        return signature + hashlib.sha256(body).digest() + body

    class Trap:
        def __reduce__(self):
            return marker.touch, ()

    for data, cause in [
        (b"", "not a network"),
        (pickle.dumps(Trap()), "not a network"),
        (good[:-1], "damaged"),
        (signed(format=99), "format 99"),
        (signed(kind="node"), "windmesh.Node.load"),
        (signed(nodes=content["nodes"][1:]), "not laid out"),
        (signed(nodes=[{}] * 4), "not laid out"),
        (signed(layout=None), "should be a table"),
        (signed(layout=content["layout"] | {"step": 0}), "step"),
    ]:
        path.write_bytes(data)
        with pytest.raises(windmesh.InputError, match=f"network: .*{cause}"):
            windmesh.load(path)
    assert not marker.exists()


def test_a_mistyped_year_is_refused_so_that_true_times_still_follow():
    network, rows = trained(), rows_at(200)
    mistyped = rows.assign(time=rows.time + pd.DateOffset(years=180))
    for bad in (mistyped, pd.concat([rows, mistyped])):
        with pytest.raises(windmesh.InputError, match="lies in the future"):
            network.step(bad)
    assert_as_simulated(network.step(rows), WIND)


@pytest.mark.parametrize("keys", [{}, {"train_until": CUT}])
def test_measured_power_is_never_dropped_without_a_word(keys):
    network = windmesh.train(WIND.assign(power=WIND.speed**3), **keys)
    assert network.step(WIND[:0])["power"].notna().all()


def test_a_network_and_its_nodes_say_what_they_are():
    network = trained(horizons=[1, 6], bound=1.5, neighbours=0)
    settings = "step 1h, horizons [1, 6], bound 1.5 m/s, last step 2020-01-09T07:00:00Z>"
    assert repr(network) == f"<windmesh.Network: 4 sites ({', '.join(NAMES)}), {settings}"
    assert repr(network.node("site2")) == f"<windmesh.Node: site2, listening to nobody, {settings}"


def test_a_long_pause_is_taken_with_a_warning_that_can_be_made_a_refusal():
    wind = WIND.assign(time=WIND.time - TIMES[199] + pd.Timestamp("2013-11-30", tz="UTC"))
    network, rows = windmesh.train(wind[wind.time <= "2013-11-30"]), rows_at(200)
    with warnings.catch_warnings(action="error"):
        with pytest.raises(UserWarning):
            network.step(rows.assign(time="2023-11-30"))
        assert len(network.step(rows.assign(time="2014-10-30")))
    with pytest.warns(UserWarning, match="2016-10-30T00:00:00Z is 731 days after") as caught:
        network.step(rows.assign(time="2016-10-30"))
    assert caught[0].filename == __file__
    assert network.time == pd.Timestamp("2016-10-30", tz="UTC")


def test_a_refusal_names_the_time_that_was_given():
    network, rows = trained(), rows_at(200)
    second = pd.Timedelta(seconds=1)
    forecasts = network.step(rows.assign(time=CUT - 20 * second))
    assert (forecasts.issued == CUT).all()
    cause = f"time {CUT - 10 * second:%FT%TZ}, which counts for the step of {CUT:%FT%TZ}, is out"
    with pytest.raises(windmesh.InputError, match=cause):
        network.step(rows.assign(time=CUT - 10 * second))
