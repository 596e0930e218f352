"""The algorithms of "Robustly Assigning Unstable Items", against its examples and proofs."""

from collections import Counter
from itertools import combinations, product
from math import comb
from random import Random

import pytest

from moorage.solvers.servers.exact import balanced_sets, count_servers, uncapacitated, uniform
from moorage.solvers.servers.robust_first_fit import robust_first_fit
from moorage.state.servers.bound import sperner_servers
from tests.servers.support import app, batch, is_robust, loads, optimum, pool, status_after

TABLE_1 = {1: 1, 2: 2, 3: 3, 4: 6, 5: 10, 6: 20, 7: 35, 8: 70, 9: 126, 10: 252}


@pytest.mark.parametrize(("servers", "apps"), TABLE_1.items())
def test_table_1(servers, apps):
    assert is_robust(uncapacitated(apps))
    assert count_servers(uncapacitated(apps)) == servers
    assert count_servers(uncapacitated(apps + 1)) == servers + 1
    assert status_after([pool(1e6), batch(range(apps))]).value == servers


def test_figure_3():
    figure = {1: "BD", 2: "BE", 3: "AB", 4: "AE", 5: "AD", 6: "DE"}
    pinned = [app(str(size), size, *servers) for size, servers in figure.items()]
    assert status_after([pool(12), *pinned]).value == 4
    assert status_after([pool(12), batch(figure)]).value == 4


def instance(d):
    small = comb(2 * d + 3, d) - (2 * d - 1)
    return [small] * (2 * d - 1) + [1] * small, d * small


def test_robust_first_fit_uses_21_servers_on_i5_where_13_are_enough():
    sizes, capacity = instance(5)
    events = [pool(capacity), batch(sizes)]
    assert status_after(events, "robust-first-fit").value == 21
    best = status_after(events, "auto")
    assert best.value == best.bound == 13


def test_balanced_sets_are_distinct_and_even():
    for servers in range(1, 10):
        for copies in range(1, servers + 1):
            for count in range(comb(servers, copies) + 1):
                sets = balanced_sets(count, servers, copies)
                assert len(sets) == len(set(map(frozenset, sets))) == count
                assert all(len(set(members)) == copies for members in sets)
                held = Counter(server for members in sets for server in members)
                per_server = [held[server] for server in range(servers)]
                assert sum(per_server) == count * copies
                assert max(per_server) - min(per_server) <= 1


def algorithm_2(apps, slots):
    servers = sperner_servers(apps)
    while not any(
        comb(servers, copies) >= apps and slots * servers >= apps * copies
        for copies in range(1, max(1, servers // 2) + 1)
    ):
        servers += 1
    return servers


def test_uniform_agrees_with_the_papers_search():
    for apps, slots in product([*range(1, 40), 71, 127, 300], [1, 2, 3, 5, 8, 15, 36, 200]):
        assignment = uniform(apps, 3, 3 * slots + 2)
        assert count_servers(assignment) == algorithm_2(apps, slots)
        assert len(set(assignment)) == apps
        assert max(loads(assignment, [1] * apps)) <= slots


@pytest.mark.parametrize(("replicas", "most_apps"), [(1, 7), (2, 5), (3, 4)])
def test_uniform_is_optimal_for_equal_copies(replicas, most_apps):
    for apps, slots in product(range(1, most_apps + 1), (2, 3, 4)):
        best = optimum([1] * apps, slots, replicas, same_copies=True)
        assert count_servers(uniform(apps, 1, slots, replicas)) == best


def algorithm_3(sizes, capacity):
    """As printed, with no shortcuts."""
    start, results = sperner_servers(len(sizes)), []
    for copies in range(max(1, start // 2), 0, -1):
        room, taken = [capacity] * start, []
        for size in sorted(sizes, reverse=True):
            while True:
                fitting = [server for server, left in enumerate(room) if left >= size]
                if free := next((c for c in combinations(fitting, copies) if c not in taken), None):
                    break
                room.append(capacity)
            taken.append(free)
            for server in free:
                room[server] -= size
        results.append(count_servers(taken))
    return min(results)


@pytest.mark.parametrize("seed", range(40))
def test_robust_first_fit_agrees_with_the_pseudocode(seed):
    rng = Random(seed)
    sizes = [rng.randint(0, 16) for _ in range(rng.randint(1, 45))]
    capacity = rng.choice([16, 30, 64, 200])
    assignment = robust_first_fit(sizes, capacity)
    assert is_robust(assignment)
    assert max(loads(assignment, sizes)) <= capacity
    assert count_servers(assignment) == algorithm_3(sizes, capacity)


def test_robust_first_fit_is_within_twice_the_optimum():
    rng = Random(0)
    for _ in range(30):
        sizes = [rng.randint(1, 8) for _ in range(rng.randint(3, 7))]
        best = optimum(sizes, 16, same_copies=True)
        assert best <= count_servers(robust_first_fit(sizes, 16)) <= 2 * best


def test_ten_thousand_apps_need_sixteen_large_servers():
    assert count_servers(uncapacitated(10_000)) == 16
    assert count_servers(robust_first_fit([1] * 10_000, 10**6)) == 16
