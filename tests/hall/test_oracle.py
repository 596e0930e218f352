from random import Random

import pytest

from moorage.events.parsing import parse_event
from moorage.replay.generate.hall import layout, request
from moorage.solvers.hall.oracle import longest_run, most_requests
from moorage.solvers.offline import Request, UnplannableError
from moorage.state.hall import HallLedger
from tests.hall.halls import (
    SMALL_ROOM,
    event,
    hall,
    is_safe,
    pinned,
    power_of,
    racks,
    random_hall,
    random_racks,
    row,
    safe_subsets,
    upses,
)

TWO_ROWS = hall(upses(99, 198, "12"), [row("a", (2, "1", "2")), row("b", (2, "1", "2"))])


def planned(planner, pool, arrivals, released=(), **options):
    requests = [Request(parse_event(a), 0, 0, a["id"] in released) for a in arrivals]
    plan = planner(HallLedger(parse_event(pool)), requests, **options)
    placed = [(a, plan.placements[a["id"]]) for a in arrivals if a["id"] in plan.placements]
    assert is_safe(pool, placed)
    return plan


@pytest.mark.parametrize("seed", range(10))
def test_small_plans_are_optimal_and_proven_so(seed):
    rng = Random(seed)
    pool, arrivals = random_hall(rng, most_groups=2), [random_racks(rng, n) for n in range(5)]
    subsets = list(safe_subsets(pool, arrivals))
    run = max((subset for subset in subsets if subset == arrivals[: len(subset)]), key=len)
    assert planned(longest_run, pool, arrivals).figures == {
        "requests_in_run": len(run),
        "power_in_run": power_of(run),
        "proven_bound": power_of(run),
    }
    most = max(map(len, subsets))
    assert planned(most_requests, pool, arrivals).figures == {
        "requests": most,
        "proven_bound": most,
    }


def test_repacking_lengthens_the_run_in_a_hall_too_large_to_solve_whole():
    rng = Random(0)
    pool = event("pool", kind="hall", **layout(2, SMALL_ROOM))
    arrivals = [racks(n, **request(rng)) for n in range(60)]
    greedy, repacked = (planned(longest_run, pool, arrivals, work=w).figures for w in (0, 0.6))
    assert greedy["power_in_run"] < repacked["power_in_run"] <= repacked["proven_bound"]


@pytest.mark.parametrize("planner", [longest_run, most_requests])
def test_room_is_kept_for_a_later_pin(planner):
    plan = planned(planner, TWO_ROWS, [racks("x", 2, 1), pinned("y", "a", 1)])
    assert {name: where["row"] for name, where in plan.placements.items()} == {"x": "b", "y": "a"}


@pytest.mark.parametrize("planner", [longest_run, most_requests])
def test_no_bound_is_claimed_once_racks_leave(planner):
    plan = planned(planner, TWO_ROWS, [racks(n, 2, 1) for n in range(3)], released={"0"})
    assert "proven_bound" not in plan.figures
    with pytest.raises(UnplannableError, match="'y'"):
        planned(planner, TWO_ROWS, [pinned(name, "a", 1, 2) for name in "xy"], released={"x"})
