from random import Random

from moorage.solvers.machines.queues import Bands, by_load
from moorage.state.machines import MachineState


def test_a_least_speed_may_cut_through_a_band():
    rng = Random(0)
    machines = [MachineState(f"m{n}", n, rng.choice([1.0, 1.05, 1.1, 1.15])) for n in range(30)]
    bands, in_service = Bands(by_load), []
    for _ in range(500):
        machine = rng.choice(machines)
        if machine not in in_service:
            in_service.append(machine)
            bands.add(machine)
        elif rng.random() < 0.1:
            in_service.remove(machine)
            bands.remove(machine)
        else:
            machine.load = rng.random()
            bands.reorder(machine)
        fast = [machine for machine in in_service if machine.speed >= 1.1]
        fast.sort(key=lambda machine: (machine.load, -machine.speed, machine.number))
        assert not fast or bands.heads(3, least_speed=1.1) == fast[:3]


def test_a_choice_does_not_look_at_the_machines_that_are_too_slow():
    class Watched(MachineState):
        looks = 0

        def __getattribute__(self, name):
            Watched.looks += 1
            return super().__getattribute__(name)

    bands, fast = Bands(by_load), MachineState("fast", 0, 1.15, load=1.0)
    for machine in (fast, *(Watched(f"m{n}", n, 1.0) for n in range(1, 50))):
        bands.add(machine)
    bands.heads(least_speed=1.1)
    Watched.looks = 0
    assert bands.heads(least_speed=1.1) == [fast]
    assert Watched.looks == 0
