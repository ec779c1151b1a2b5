import numpy as np
import pytest

import windmesh
from support import fronts, plan_of
from windmesh.wind.geography import nearest, to_map


def thesis(**keys):
    return plan_of("thesis", synthetic={"samples": 60_000, **keys}).record.wind


def lagged_correlation(earlier, later, lag=1):
    return np.corrcoef(earlier[:-lag], later[lag:])[0, 1].real


@pytest.mark.parametrize("recursive", [False, True])
def test_the_thesis_wind_has_its_stated_moments(recursive):
    wind = thesis(recursive=recursive)
    assert wind.mean() == pytest.approx(1.645 + 1.645j, abs=0.08)
    assert wind.real.var() == pytest.approx(0.75 * 2.34, rel=0.06)
    assert wind.imag.var() == pytest.approx(0.25 * 2.34, rel=0.06)
    apart = abs(np.subtract.outer(range(5), range(5)))
    np.testing.assert_allclose(np.corrcoef(wind.real.T), 0.85**apart, atol=0.04)
    memory = 0.95 if recursive else 0.05 * 0.95 / (0.05**2 + 0.95**2)
    assert lagged_correlation(wind[:, 0], wind[:, 0]) == pytest.approx(memory, abs=0.01)


def test_in_fronts_the_west_leads_the_east():
    record = fronts(4, 8000)
    east_of = to_map(record.coordinates).real
    west, east = record.wind[:, 0], record.wind[:, 1]
    assert east_of[1] > east_of[0]
    west, east = np.diff(west), np.diff(east)
    assert lagged_correlation(west, east) > lagged_correlation(east, west) + 0.15


def test_fronts_is_not_circular_and_has_a_daily_cycle():
    record = fronts(4, 24 * 400)
    centred = record.wind - record.wind.mean(axis=0)
    assert abs(np.mean(centred**2)) / np.mean(abs(centred) ** 2) > 0.15
    assert np.ptp(record.speed.reshape(-1, 24, 4).mean(axis=(0, 2))) > 1


@pytest.mark.parametrize(
    ("noncircularity", "correlation", "lead"), [(0, 0.9, 3), (0.5, 0.4, 1), (0.9, 0.7, 0)]
)
def test_inspect_gives_back_what_was_asked_of_a_chain(noncircularity, correlation, lead):
    keys = {"noncircularity": noncircularity, "correlation": correlation, "lead": lead}
    wind = {"sites": 3, "samples": 12_000, "memory": 0.7, **keys}
    sites = windmesh.inspect("chain", synthetic=wind).sites
    np.testing.assert_allclose(sites["circularity"], noncircularity, atol=0.04)
    led = sites.iloc[1:]
    np.testing.assert_allclose(led["correlation"], correlation, atol=0.03)
    assert led["lead"].tolist() == [lead, lead]
    assert led["neighbour"].iloc[-1] == "site2"


def test_a_chain_has_its_stated_mean_variance_and_memory():
    keys = {"sites": 2, "samples": 30_000, "noncircularity": 0, "variance": 4, "memory": 0.6}
    wind = plan_of("chain", synthetic=keys | {"mean": 5}).record.wind
    assert (wind.mean(), wind.var()) == pytest.approx((5, 4), abs=0.08)
    assert lagged_correlation(wind[:, 1], wind[:, 1]) == pytest.approx(0.6, abs=0.01)


def test_a_key_of_another_model_is_refused():
    with pytest.raises(windmesh.InputError, match="lead belongs to the model chain, not to thesis"):
        plan_of("thesis", synthetic={"lead": 2})


@pytest.mark.parametrize("name", ["thesis", "fronts"])
@pytest.mark.parametrize("sites", [1, 1500])
def test_any_number_of_sites_in_sorted_order(name, sites):
    record = plan_of(name, neighbours=2, synthetic={"sites": sites, "samples": 20}).record
    assert record.wind.shape == (20, sites)
    assert list(record.sites) == sorted(set(record.sites))
    assert np.isfinite(record.wind).all()


def test_nearest_is_by_great_circle_across_the_date_line():
    places = np.array([[60, 179.9], [60, -179.9], [60.15, 179.9], [60, 179.9]])
    assert nearest(places, 3)[0].tolist() == [3, 1, 2]
    assert nearest(places, 1)[3].tolist() == [0]
