"""Machine smoothing: O(log m) groups of equal speed, at a constant factor in the optimum."""

from collections import defaultdict
from collections.abc import Sequence
from math import frexp, ldexp
from typing import NamedTuple

from moorage.state.machines import MachineState


class Group(NamedTuple):
    speed: float  # at most that of any member, and more than half of it
    machines: list[MachineState]


def smooth(machines: Sequence[MachineState]) -> list[Group]:
    """Algorithm 6. Each group is slower than the one before it, and at least 3/2 times as large."""
    top_speed = max((machine.speed for machine in machines), default=0.0)
    by_exponent = defaultdict(list)
    for machine in machines:
        share = machine.speed / top_speed
        if share > 1 / len(machines) or share == 1:
            by_exponent[frexp(share)[1] - 1].append(machine)
    groups: list[Group] = []
    # The paper compares with the next faster group; Property (ii) needs the next one kept.
    for exponent, members in sorted(by_exponent.items(), key=lambda group: -group[0]):
        if not groups or len(members) >= 1.5 * len(groups[-1].machines):
            groups.append(Group(ldexp(top_speed, exponent), members))
    return groups
