"""Single-sample online approximation for racks: Baxi et al., Algorithm 2 and section 5.3.

The paper proves bounds for assignment and bin packing, but none for a hall.
"""

from collections.abc import Sequence
from random import Random

from moorage.events.hall import Racks, RowSplit
from moorage.solvers.hall import demand
from moorage.solvers.hall.auto.grid import Grid
from moorage.solvers.hall.auto.search import Search
from moorage.solvers.hall.first_fit import first_fit_all
from moorage.solvers.hall.myopic import ModelSettings, model_work, solve_online_model
from moorage.solvers.hall.program import can_model
from moorage.solvers.sampling import SampleAndResolve, Sketch
from moorage.state.fixed import to_fixed
from moorage.state.hall import HallLedger
from moorage.state.hall.parts import HallRow

_MAX_SAMPLES = 80
_LARGE_SAMPLES = 3  # of each of two sizes


class Ssoa(SampleAndResolve[HallLedger, Racks, RowSplit]):
    """Samples as many requests as would fill the rooms in use."""

    Settings = ModelSettings

    def __init__(self, ledger: HallLedger, settings: ModelSettings) -> None:
        super().__init__(ledger, settings)
        self.settings = settings

    def sketch(self, arrival: Racks) -> Sketch:
        return demand.sketch(arrival)

    def choose(self, arrival: Racks, now_s: float) -> RowSplit | None:
        return self.plan([arrival], now_s)[0]

    def work(self, arrival: Racks) -> float:
        return 2 * model_work(self.ledger, self.settings, arrival)

    def plan_work(self, arrivals: Sequence[Racks]) -> float:
        return sum(map(self.ledger.search_work, arrivals))

    def first_fit(self, real: Sequence[Racks]) -> list[RowSplit | None]:
        return first_fit_all(self.ledger, real)

    def solve(
        self, real: Sequence[Racks], sampled: Sequence[Racks], start: Sequence[RowSplit | None]
    ) -> list[RowSplit | None]:
        ledger, requests = self.ledger, [*real, *sampled]
        # A sample never opens a room, nor drives a real request into a new one.
        rows = self._rows_in_use(start) if sampled else list(ledger.layout.rows.values())
        start = first_fit_all(ledger, requests, start)
        if sampled and can_model(ledger) and len(requests) <= 2 * _MAX_SAMPLES:
            start = self._priced_start(requests, rows, start, len(real))
        return solve_online_model(ledger, self.settings, requests, start, rows, len(real))

    def _priced_start(
        self,
        requests: Sequence[Racks],
        rows: list[HallRow],
        plain: list[RowSplit | None],
        real: int,
    ) -> list[RowSplit | None]:
        """A beam search through the whole path. In a short solve CP-SAT only polishes its start."""
        ledger = self.ledger
        search = Search(ledger, Grid(ledger.layout, rows), list(map(self.sketch, requests)))
        priced = first_fit_all(ledger, requests, search.best_plan(requests, 0, Random(0)))
        pairs = zip(plain[:real], priced, strict=False)
        return priced if all(new or not old for old, new in pairs) else plain

    def sample(
        self, real: Sequence[Racks], placements: Sequence[RowSplit | None], rng: Random
    ) -> list[Racks]:
        rows = self._rows_in_use(placements)
        rooms = list(dict.fromkeys(row.room for row in rows))
        population = demand.population(self.ledger, self.seen, real)
        sampled, names = [], self.unused_ids(real)
        for count, power, cooling, wanted, *rest in self._draw(population, real, rows, rng):
            if allowed := [room for room in rooms if room in (wanted or rooms)]:
                sampled.append(
                    demand.sampled_request([count, power, cooling, allowed, *rest], next(names))
                )
        return sampled

    def _draw(
        self, population: list[Sketch], real: Sequence[Racks], rows: list[HallRow], rng: Random
    ) -> list[Sketch]:
        devices = self.ledger.layout.devices
        tops = {top for row in rows for group in row.groups for top in group.pair}
        power = sum(devices[top].slack(None) for top in tops) // 2
        power -= sum(map(demand.total_power, real))
        tiles = sum(row.free for row in rows) - sum(request.count for request in real)
        drawn: list[Sketch] = []
        while power > 0 and tiles > 0 and len(drawn) < _MAX_SAMPLES:
            drawn.append(rng.choice(population))
            count, each, *_ = drawn[-1]
            power, tiles = power - count * to_fixed(each), tiles - count
        return drawn

    def _rows_in_use(self, placements: Sequence[RowSplit | None]) -> list[HallRow]:
        """The rows of each room that holds racks, or would with these placements."""
        rows = self.ledger.layout.rows
        rooms = {row.room for row in rows.values() if row.free < row.tiles}
        rooms |= {rows[placement["row"]].room for placement in placements if placement}
        return [row for row in rows.values() if row.room in rooms]


class LimitedSsoa(Ssoa):
    """Samples three requests of the largest size seen and three of half that: 20 and 10 racks."""

    def _draw(
        self, population: list[Sketch], real: Sequence[Racks], rows: list[HallRow], rng: Random
    ) -> list[Sketch]:
        largest = min(max(count for count, *_ in population), max(row.tiles for row in rows))
        counts = [largest, (largest + 1) // 2] * _LARGE_SAMPLES
        return [[count, *rng.choice(population)[1:]] for count in counts]
