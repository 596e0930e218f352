"""What one machine carries."""

from dataclasses import dataclass
from math import sqrt

from moorage.state.fixed import SCALE


@dataclass(slots=True, eq=False)
class MachineState:
    """Sums are in fixed point, and count a job at its mean until its size is observed."""

    name: str
    number: int
    speed: float
    jobs: int = 0
    unsized: int = 0  # jobs that gave no size and have not been observed
    work: int = 0  # sizes, yet to be divided by the speed
    direct: int = 0  # loads that `sizes` and `options` gave for this very machine
    variance: int = 0  # of the load, times the square of the speed
    load: float = 0.0
    deviation: float = 0.0

    def settle(self) -> None:
        self.load = (self.work / self.speed + self.direct) / SCALE
        self.deviation = sqrt(self.variance) / self.speed / SCALE
