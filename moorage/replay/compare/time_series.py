"""The plots of how one pool's runs went, over time."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import groupby

from moorage.handlers.registry import AUTO
from moorage.replay.compare.plots import Series, line_plot
from moorage.replay.compare.runs import Run, Sample, start_of
from moorage.replay.wording import in_plain_units

_TIME_UNITS = (("days", 86_400), ("hours", 3_600), ("minutes", 60), ("seconds", 1))
_POLICIES_DRAWN = 3
_RESOURCES_DRAWN = 4

Measure = Callable[[Sample], float]


class TimeSeries:
    """Draws the best policy, `auto` and the baseline. All were sampled after the same events."""

    def __init__(self, runs: Sequence[Run], baseline: str, styles: Mapping[str, str]) -> None:
        self._x_label, self._x_of = _x_axis(runs[0].samples)
        instants = {sample.events: self._x_of(sample) for sample in runs[0].samples}
        runs = [replace(run, samples=list(_by_instant(run, instants))) for run in runs]
        ranked = sorted(runs, key=lambda run: run.demerit)
        wanted = (ranked[0].policy, AUTO, baseline)
        self._runs = sorted(ranked, key=lambda run: run.policy not in wanted)[:_POLICIES_DRAWN]
        self._styles = styles
        self._usual = next(run for run in runs if run.policy == baseline)
        self._unit = "hosts" if self._usual.hosts else in_plain_units(self._usual.objective, 1)[0]

    def plots(self) -> Iterator[str]:
        hosts, rejects = self._usual.hosts, any(run.rejected for run in self._runs)
        if rejects:
            yield self._plot("rejections so far", lambda sample: sample.rejected)
        yield self._objective()
        if hosts and hosts.cost_seconds is not None:
            yield self._plot("cost of the hosts in use", lambda sample: sample.cost)
        if hosts and hosts.is_mixed:
            yield from map(self._switched_on, list(hosts.resource_seconds)[:_RESOURCES_DRAWN])
        elif len(self._runs) > 1:
            yield self._savings()
        if not rejects and not hosts:
            yield self._plot("capacity in use (%)", lambda sample: 100 * sample.use)

    def _objective(self) -> str:
        bound = Series("bound", "bound", [(self._x_of(s), s.bound) for s in self._bounds()])
        caption = "hosts in use" if self._usual.hosts else self._unit
        return line_plot(caption, self._x_label, [*self._lines(lambda s: s.value), bound])

    def _bounds(self) -> list[Sample]:
        """While nothing is rejected, the bound that one run proves holds for all."""
        tightest = min if self._usual.maximise else max
        return [
            tightest(samples, key=lambda sample: sample.bound)
            if not any(sample.rejected for sample in samples)
            else min(samples, key=lambda sample: sample.rejected)
            for samples in zip(*(run.samples for run in self._runs), strict=False)
        ]

    def _switched_on(self, resource: str) -> str:
        return self._plot(f"{resource} switched on", lambda s: s.switched_on.get(resource, 0))

    def _savings(self) -> str:
        sign, word = (1, "gain") if self._usual.maximise else (-1, "saving")
        values = {sample.events: sample.value for sample in self._usual.samples}
        return self._plot(
            f"{word} in {self._unit} over {self._usual.policy}",
            lambda sample: sign * (sample.value - values.get(sample.events, sample.value)),
        )

    def _plot(self, caption: str, measure: Measure) -> str:
        return line_plot(caption, self._x_label, self._lines(measure))

    def _lines(self, measure: Measure) -> list[Series]:
        return [
            Series(
                run.policy,
                self._styles[run.policy],
                [(self._x_of(sample), measure(sample)) for sample in run.samples],
            )
            for run in self._runs
        ]


def _by_instant(run: Run, instants: Mapping[int, float]) -> Iterator[Sample]:
    """One sample for each, since a trace may start or end with thousands of events at once."""
    for _, group in groupby(run.samples, lambda sample: instants.get(sample.events)):
        *earlier, last = group
        shown = max([last, *earlier], key=lambda sample: sample.value) if run.hosts else last
        yield shown._replace(events=last.events, rejected=last.rejected)


def _x_axis(samples: Sequence[Sample]) -> tuple[str, Measure]:
    """Time, unless the log has none."""
    start_s = start_of([sample.time_s for sample in samples])
    span_s = samples[-1].time_s - start_s
    if span_s <= 0:
        return "events", lambda sample: sample.events
    unit, unit_s = next((u for u in _TIME_UNITS if span_s >= 3 * u[1]), _TIME_UNITS[-1])
    return unit, lambda sample: min(max(0.0, sample.time_s - start_s), span_s) / unit_s
