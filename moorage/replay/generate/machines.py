"""A farm of mixed speeds, whose jobs come in a few types and reveal their sizes a little later."""

from collections import deque
from collections.abc import Iterator
from random import Random
from typing import Any

_SPEEDS = (0.25, 0.5, 1, 1, 2, 4)
_JOB_TYPES = 12
_JOBS_PER_MACHINE = 40  # beyond this, the oldest are released


def events(pool: str, arrivals: int, rng: Random) -> Iterator[dict[str, Any]]:
    count = min(max(2, arrivals // 12), 1_000)
    machines = [{"id": f"m{number}", "speed": rng.choice(_SPEEDS)} for number in range(count)]
    yield {"type": "pool", "pool": pool, "kind": "machines", "machines": machines}
    histories = [_past_sizes(rng) for _ in range(_JOB_TYPES)]
    running: deque[tuple[str, float]] = deque()
    for number in range(arrivals):
        sizes = rng.choice(histories)
        yield {"type": "job", "pool": pool, "id": f"j{number}", "size": {"values": sizes}}
        running.append((f"j{number}", round(rng.choice(sizes) * rng.lognormvariate(0, 0.1), 1)))
        while len(running) > (count // 2 if number < arrivals - 1 else 0):
            job, size = running.popleft()
            yield {"type": "observe", "pool": pool, "id": job, "size": size}
        if (oldest := number - count * _JOBS_PER_MACHINE) >= 0:
            yield {"type": "release", "pool": pool, "id": f"j{oldest}"}


def _past_sizes(rng: Random) -> list[float]:
    median, spread = rng.lognormvariate(3.2, 0.5), rng.uniform(0.15, 0.6)
    return sorted(round(median * rng.lognormvariate(0, spread), 1) for _ in range(8))
