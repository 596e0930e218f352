"""A stray time is reported, and leaves later figures and choices sound."""

from random import Random

import pytest

from tests.support.contract import check_contract, started
from tests.support.events import event, vm

HOUR, DAY, YEAR, TODAY = 3600, 86_400, 31_557_600, 1_790_000_000
POOL = event("pool", kind="hosts", host={"cpu": 8})


def release(name, time):
    return event("release", id=name, time=time)


def run(*events):
    """The host-hours, and the positions of the events that were warned of."""
    decisions = check_contract([POOL, *events], restarts=len(events))[1:]
    warned = [position for position, decision in enumerate(decisions) if decision.warning]
    return started(POOL, *events).status("p").value / HOUR, warned


@pytest.mark.parametrize("start", [0, TODAY])
def test_one_event_ten_years_ahead(start):
    events = vm("a", 4, time=start), vm("b", 4, time=start + 10 * YEAR)
    assert run(*events, release("a", start + HOUR), release("b", start + 2 * HOUR)) == (2, [1])


def test_one_untimed_event_in_a_replayed_trace():
    engine = started(POOL, vm("a", 4, time=0))
    assert engine.submit(vm("curl", 4), timestamp=TODAY).warning.code == "stray_time"
    assert engine.submit(release("a", 26 * HOUR)).warning is None
    assert (engine.status("p").value, engine.status("p").time) == (26 * HOUR, 26 * HOUR)


def test_a_busy_pool_doubts_a_mistyped_month():
    steady = [vm(n, 0.1, time=n * HOUR) for n in range(30)]
    assert run(*steady, vm("x", 1, time=32 * DAY), release(0, 30 * HOUR)) == (30, [30])


def test_a_pool_that_was_only_quiet_catches_up_exactly():
    events = vm("a", 8, time=0), vm("b", 8, time=YEAR), release("a", YEAR + HOUR)
    assert run(*events) == (YEAR / HOUR + 2, [1])


def test_a_pool_that_slows_down_for_good_is_believed():
    burst = [vm(n, 0.1, time=n) for n in range(30)]
    weekly = [release(n, n * 7 * DAY) for n in range(1, 6)]
    assert run(*burst, *weekly) == (35 * 24, [30])


@pytest.mark.parametrize("second", [TODAY + 60, TODAY + 5 * YEAR])
def test_two_strays_in_a_row_are_taken_back(second):
    strays = vm("b", 1, time=TODAY), vm("c", 1, time=second)
    hours, _ = run(vm("a", 4, time=0), *strays, release("b", HOUR), release("c", 2 * HOUR))
    assert hours == pytest.approx(2, abs=0.02)


def test_a_stray_first_event_does_not_stop_the_clock():
    trace = vm("a", 4, time=0), vm("b", 2, time=HOUR), release("a", 3 * HOUR)
    assert run(vm("curl", 1, time=TODAY), *trace) == (3, [1])


def test_what_was_loaded_before_any_time_was_not_there_since_1970():
    assert run(vm("a", 4), vm("b", 4, time=TODAY), release("a", TODAY + HOUR)) == (1, [])


@pytest.mark.parametrize("seed", range(3))
def test_a_stray_changes_no_later_choice(seed):
    rng = Random(seed)
    trace = [
        vm(n, rng.choice([1, 2, 4]), time=n * 60, lifetime=rng.choice([HOUR, DAY]))
        for n in range(100)
    ]
    sound = [*trace[:50], trace[50] | {"time": trace[49]["time"]}, *trace[51:]]
    strayed = [*trace[:50], trace[50] | {"time": 10 * YEAR}, *trace[51:]]
    one, other = started(POOL, *sound), started(POOL, *strayed)
    assert (one.describe("p"), one.status("p")) == (other.describe("p"), other.status("p"))


def test_a_lone_zero_before_real_dates_is_not_charged_for():
    events = vm("a", 4, time=0), vm("b", 4, time=TODAY), release("a", TODAY + HOUR)
    assert run(*events, release("b", TODAY + 2 * HOUR))[0] == 2


def test_a_young_pool_takes_back_a_leap_of_months():
    events = vm("a", 1, time=0), vm("b", 1, time=HOUR), vm("c", 1, time=200 * DAY)
    assert run(*events, release("a", 2 * HOUR), release("b", 3 * HOUR)) == (3, [3])
