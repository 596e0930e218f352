"""The plots of how one pool's runs went, over time."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import pairwise

from moorage.replay.compare.plots import Point, Series, line_plot
from moorage.replay.compare.runs import Run, Sample
from moorage.replay.wording import in_plain_units

_TIME_UNITS = (("days", 86_400), ("hours", 3_600), ("minutes", 60), ("seconds", 1))
# A policy that ends this much worse than the baseline would flatten the plot of savings.
_FAR_BEHIND = 0.1

Measure = Callable[[Sample], float]


class TimeSeries:
    """Every run of a pool is sampled after the same events."""

    def __init__(self, runs: Sequence[Run], baseline: str, styles: Mapping[str, str]) -> None:
        self._runs, self._styles = runs, styles
        self._usual = next(run for run in runs if run.policy == baseline)
        self._unit, self._scale = in_plain_units(self._usual.objective, 1)
        self._is_time = self._usual.objective.endswith("_seconds")
        self._x_label, self._x_of = _x_axis(self._usual.samples)

    def plots(self) -> Iterator[str]:
        yield self._objective()
        if len(self._runs) > 1:
            yield self._savings()
        if any(run.rejected for run in self._runs):
            yield self._plot("rejections so far", self._runs, lambda sample: sample.rejected)
        else:
            yield self._plot("capacity in use (%)", self._runs, lambda sample: 100 * sample.use)

    def _objective(self) -> str:
        points = self._slopes if self._is_time else self._levels
        lines = [self._line(run, points(run.samples, lambda s: s.value)) for run in self._runs]
        lines.append(Series("bound", "bound", points(self._bounds(), lambda s: s.bound)))
        what = f"{self._unit.removesuffix('-hours')}s in use" if self._is_time else self._unit
        return line_plot(f"{what}, and the bound (dashed)", self._x_label, lines)

    def _bounds(self) -> list[Sample]:
        """While nothing is rejected, the bound that one run proves holds for all."""
        tightest = min if self._usual.maximise else max
        return [
            tightest(samples, key=lambda sample: sample.bound)
            if not any(sample.rejected for sample in samples)
            else min(samples, key=lambda sample: sample.rejected)
            for samples in zip(*(run.samples for run in self._runs), strict=False)
        ]

    def _savings(self) -> str:
        usual = self._usual
        sign, word = (1, "gain") if usual.maximise else (-1, "saving")
        values = {sample.events: sample.value for sample in usual.samples}
        near = [
            r for r in self._runs if sign * (r.value - usual.value) >= -_FAR_BEHIND * usual.value
        ]
        runs = near if len(near) > 1 else self._runs
        which = "" if len(runs) == len(self._runs) else f", for the best {len(runs)}"
        return self._plot(
            f"{word} over {usual.policy}{which}",
            runs,
            lambda s: sign * (s.value - values.get(s.events, s.value)) * self._scale,
        )

    def _plot(self, caption: str, runs: Sequence[Run], measure: Measure) -> str:
        lines = [self._line(run, self._levels(run.samples, measure)) for run in runs]
        return line_plot(caption, self._x_label, lines)

    def _line(self, run: Run, points: list[Point]) -> Series:
        return Series(run.policy, self._styles[run.policy], points)

    def _levels(self, samples: Sequence[Sample], measure: Measure) -> list[Point]:
        return [(self._x_of(sample), measure(sample)) for sample in samples]

    def _slopes(self, samples: Sequence[Sample], measure: Measure) -> list[Point]:
        """Running totals of time all look alike; their slope is the number in use."""
        steps = [(a, b) for a, b in pairwise(samples) if b.time_s > a.time_s]
        return [
            (self._x_of(b), (measure(b) - measure(a)) / (b.time_s - a.time_s)) for a, b in steps
        ]


def _x_axis(samples: Sequence[Sample]) -> tuple[str, Measure]:
    """Time, unless the log has none."""
    start_s = samples[0].time_s
    span_s = samples[-1].time_s - start_s
    if not span_s:
        return "events", lambda sample: sample.events
    unit, unit_s = next((u for u in _TIME_UNITS if span_s >= 3 * u[1]), _TIME_UNITS[-1])
    return unit, lambda sample: max(0.0, sample.time_s - start_s) / unit_s
