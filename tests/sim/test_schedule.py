import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import fronts, plan_of
from windmesh.sim.fast import schedule


def visits_of(heard, node_bytes, steps):
    first = np.cumsum([0, *map(len, heard)])
    sender = np.array([site for sites in heard for site in sorted(sites)], np.int64)
    return schedule(first, sender, node_bytes, steps)


networks = st.integers(1, 60).flatmap(
    lambda n: st.lists(st.sets(st.integers(0, n - 1), max_size=3), min_size=n, max_size=n)
)


@pytest.mark.slow
@given(networks, st.sampled_from([1, 200_000, 9_000_000]), st.integers(1, 12))
def test_each_visit_comes_once_and_after_all_that_it_needs(heard, node_bytes, steps):
    visits = visits_of(heard, node_bytes, steps)
    done = [-1] * len(heard)
    for step, site, _ in visits:
        assert done[site] == step - 1
        assert all(done[sender] >= step - 1 for sender in heard[site])
        done[site] = step
    assert set(done) == {visits[-1, 0]}
    assert 1 <= done[0] <= steps


@pytest.mark.slow
def test_most_visits_of_a_large_network_find_their_node_in_the_cache():
    configs = plan_of(fronts(1000, 2), neighbours=8).configs
    heard = [[each.site for each in config.neighbours] for config in configs]
    last_visit, since = {}, []
    for at, site in enumerate(visits_of(heard, 32_000, 100)[:, 1]):
        since.append(at - last_visit.get(site, -1000))
        last_visit[site] = at
    assert np.median(since) < 200  # going round all sites, it would be 1,000
