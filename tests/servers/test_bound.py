from itertools import combinations, product
from random import Random

import pytest

from moorage.state.servers.bound import SizeHistogram, ideal_servers
from tests.servers.support import app, batch, optimum, paper_sizes, pool, status_after


@pytest.mark.parametrize(("replicas", "most_apps"), [(1, 6), (2, 4), (3, 3)])
def test_the_bound_never_exceeds_the_optimum(replicas, most_apps):
    rng, exact = Random(replicas), 0
    for _ in range(60):
        largest = rng.choice([200, 500, 1000])
        sizes = [rng.randint(0, largest) for _ in range(rng.randint(1, most_apps))]
        bound, best = SizeHistogram(1000, replicas, sizes).bound(), optimum(sizes, 1000, replicas)
        assert bound <= best
        exact += bound == best
    assert exact >= 45


def test_the_papers_ideal_is_no_bound_when_copies_may_differ():
    left, right = "abcdef", "uvwxyz"
    pairs, triples = product(left, right), [*combinations(left, 3), *combinations(right, 3)]
    events = [app("".join(servers), 1, *servers) for servers in (*pairs, *triples)]
    status = status_after([pool(16), *events])
    assert min(ideal_servers(76, 76, 16, copies) for copies in range(1, 9)) == 13
    assert status.bound <= status.value == 12


@pytest.mark.parametrize("seed", range(12))
def test_the_bound_never_exceeds_an_assignment_that_exists(seed):
    rng = Random(seed)
    sizes = [rng.lognormvariate(0, 1.5) for _ in range(rng.randint(20, 200))]
    capacity = max(sizes) * rng.choice([1, 2, 4, 10])
    status = status_after([pool(capacity, replicas=rng.choice([1, 1, 2, 3])), batch(sizes)])
    assert status.bound <= status.value


def test_the_bound_sees_that_sets_and_room_compete():
    sizes = paper_sizes(Random(0), 150)
    by_room_alone = -(-2 * sum(sizes) // 256)
    assert SizeHistogram(256, 1, sizes).bound() >= by_room_alone + 2


def test_the_bound_forgets_released_apps():
    histogram = SizeHistogram(100, 1, [7] * 300 + [60] * 9)
    for size in [7] * 280 + [60] * 9:
        histogram.count(size, -1)
    assert histogram.bound() == SizeHistogram(100, 1, [7] * 20).bound() == 6
