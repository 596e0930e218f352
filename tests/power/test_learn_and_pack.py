from random import Random

from tests.power.support import demands, pool
from tests.support.contract import decide_all


def run(devices, powers, **settings):
    declaration = pool(devices, policy="learn-and-pack", settings=settings)
    return decide_all([declaration, *demands(powers)])


def pairs(decisions):
    return [tuple(map(int, decision.placement["devices"])) for decision in decisions[1:]]


def test_each_phase_copies_the_packing_of_all_before_it():
    _, decisions = run(100, [1000, 1000, 1000, 1000])
    assert sorted(pairs(decisions)) == [(0, 1), (2, 3), (4, 5), (6, 7)]
    # Sixteen quarters need nine devices or more; each phase opens its own.
    placed = pairs(run(100, [500] * 32)[1])
    early, late = ({end for pair in part for end in pair} for part in (placed[:16], placed[16:]))
    assert early.isdisjoint(late)
    assert len(late) <= 12


def test_a_demand_takes_the_smallest_slot_that_holds_it_or_else_its_own_pair():
    # After two demands the template has slots of 1000, on 4 and 5, and of 900, on 6 and 7.
    assert pairs(run(100, [1000, 900, 800, 950])[1])[2:] == [(6, 7), (4, 5)]
    assert pairs(run(100, [100, 200])[1]) == [(0, 1), (4, 5)]


def test_the_papers_slack_leaves_nothing_to_learn_on_at_64_devices():
    _, decisions = run(64, [200] * 20, slack=2)
    assert {decision.policy for decision in decisions[1:]} == {"fallback"}


def test_a_new_round_starts_when_the_template_outgrows_the_pool():
    _, decisions = run(30, [1000] * 15, slack=0, unmatched_margin=0)
    assert {decision.policy for decision in decisions[1:]} == {"learn-and-pack"}


def test_the_share_of_devices_wasted_falls_as_demands_accumulate():
    rng = Random(0)
    placed = pairs(run(600, [rng.choice([200, 330, 500]) for _ in range(1024)])[1])

    def devices_per_demand(count):
        return len({end for pair in placed[:count] for end in pair}) / count

    # The demands' claims come to 0.43 devices each.
    assert devices_per_demand(16) > devices_per_demand(128) > devices_per_demand(1024)
    assert devices_per_demand(1024) < 0.51
