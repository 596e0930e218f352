from random import Random

import pytest

from moorage.events.parsing import parse_event
from moorage.solvers.offline import Request, UnplannableError
from moorage.solvers.servers import SOLVERS
from tests.servers.support import app, pool, release, singly, status_after


def plan(name, declaration, apps, ends=None):
    """The log with every app pinned as planned. `ends` gives the arrival that a release follows."""
    ends = ends or {}
    requests = [
        Request(parse_event(event), 0, 0, True, arrivals_before_release=ends[event["id"]] + 1)
        if event["id"] in ends
        else Request(parse_event(event), 0, 0)
        for event in apps
    ]
    planned = SOLVERS.planners[name](SOLVERS.ledger(parse_event(declaration)), requests).placements
    timed = [(start, {"pin": planned.get(a["id"])} | a) for start, a in enumerate(apps)]
    timed += [(end, release(app_id)) for app_id, end in ends.items()]
    return [declaration, *(event for _, event in sorted(timed, key=lambda pair: pair[0]))]


@pytest.mark.parametrize("name", SOLVERS.planners)
def test_every_planner_finds_sperners_assignment(name):
    assert status_after(plan(name, pool(10), singly([1] * 20))).value == 6


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", SOLVERS.planners)
def test_a_plan_holds_among_pins_and_releases(name, seed):
    rng = Random(seed)
    pins = [app("stays", 30, "s0", "s1"), app("goes", 90, "s2", "s3"), app("next", 90, "s2", "s3")]
    apps = [*singly([3] * 40), *pins, *singly([3] * 20, "b")]
    ends = {f"a{n}": n + rng.randint(0, 9) for n in rng.sample(range(40), 20)} | {"goes": 41}
    assert status_after(plan(name, pool(100), apps, ends)).live == 42


def test_a_plan_reuses_the_places_of_released_apps():
    events = plan("squeeze", pool(10), singly([9] * 30), {f"a{n}": n for n in range(30)})
    assert {event["pin"]["servers"][0] for event in events if "pin" in event} == {"s0"}


@pytest.mark.parametrize(
    ("name", "why"), [("uniform", "not all of one size"), ("uncapacitated", "overload")]
)
def test_an_exact_algorithm_says_when_it_does_not_apply(name, why):
    with pytest.raises(UnplannableError, match=why):
        plan(name, pool(10), singly([5, 5, 5, 5, 5, 4]))
