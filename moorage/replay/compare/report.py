"""The comparison as one HTML file, with no scripts and no outside assets."""

from collections.abc import Callable, Iterator, Sequence
from html import escape
from importlib.resources import files
from itertools import pairwise

from moorage.handlers.registry import AUTO
from moorage.replay.compare.plots import Point, Series, Strip, line_plot, strip_plot
from moorage.replay.compare.runs import Run, Sample
from moorage.replay.compare.standings import Standings, by_kind, rank
from moorage.replay.wording import counted, in_plain_units, ratio_text

_COLOURS = 10  # as in report.css
_OPEN_POOLS = 3
_LEADING_GAP = 3
_TIME_UNITS = (("days", 86_400), ("hours", 3_600), ("minutes", 60), ("seconds", 1))
_LEGEND = (
    "The bound is a value that no policy could have bettered, and often cannot be reached. "
    "The ratio is the value divided by the bound. A fallback is an arrival for which the "
    "policy's own rule found no place, although one was free."
)


def render(log_name: str, pools: Sequence[Sequence[Run]], baseline: str | None) -> str:
    style = files(__package__).joinpath("report.css").read_text(encoding="utf-8")
    sections = "\n".join(part for group in by_kind(pools) for part in _section(group, baseline))
    return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Policies on {escape(log_name)}</title>
<style>{style}</style>
<h1>Policies on <bdi>{escape(log_name)}</bdi></h1>
<p class="aside">{_LEGEND}</p>
{sections}
</html>
"""


def _section(pools: Sequence[Sequence[Run]], baseline: str | None) -> Iterator[str]:
    overall = rank(pools, baseline)
    # So that `auto` and the baseline have the same colours in every section.
    names = sorted(
        (run.policy for run in pools[0]), key=lambda n: n not in (AUTO, overall.baseline)
    )
    styles = {name: _style(index) for index, name in enumerate(names)}
    yield f"<section><h2>{escape(overall.title())}</h2>"
    yield f'<p class="verdict">{escape(overall.verdict())}</p>{_table(overall, styles)}'
    if len(pools) == 1:
        yield _plots(pools[0], styles)
    else:
        strips = [
            Strip(row.policy, styles[row.policy], _ratios(pools, row.policy))
            for row in overall.policies
        ]
        better = "higher" if overall.maximise else "lower"
        yield strip_plot("Each dot is a pool", f"ratio to the bound ({better} is better)", strips)
        yield f'<h3>The {counted(len(pools), "pool")}</h3><div class="pools">'
        for runs in pools:
            yield _pool(runs, baseline, styles, is_open=len(pools) <= _OPEN_POOLS)
        yield "</div>"
    yield "</section>"


def _style(index: int) -> str:
    return f"c{index % _COLOURS}{' dotted' if index >= _COLOURS else ''}"


def _ratios(pools: Sequence[Sequence[Run]], policy: str) -> list[tuple[str, float]]:
    runs = (run for runs in pools for run in runs if run.policy == policy)
    return [(run.pool, run.ratio) for run in runs if run.ratio is not None]


def _pool(runs: Sequence[Run], baseline: str | None, styles: dict[str, str], is_open: bool) -> str:
    standings = rank([runs], baseline)
    best = standings.policies[0]
    return (
        f"<details{' open' if is_open else ''}><summary><bdi>{escape(runs[0].pool)}</bdi>"
        f"<span>{_key(best.policy, styles)} {ratio_text(best.ratio)}</span></summary>"
        f"<p>{escape(standings.verdict())}</p>{_table(standings, styles)}{_plots(runs, styles)}"
        "</details>"
    )


def _key(policy: str, styles: dict[str, str]) -> str:
    return f'<i class="key {styles[policy]}"></i>{escape(policy)}'


def _table(standings: Standings, styles: dict[str, str]) -> str:
    header, rows = standings.table()
    shown = [column for column in range(1, len(header)) if any(row[column] for row in rows)]
    head = "".join(f"<th>{escape(header[column])}</th>" for column in (0, *shown))
    body = "".join(
        f"<tr><th>{_key(row[0], styles)}</th>"
        f"{''.join(f'<td>{escape(row[column])}</td>' for column in shown)}</tr>"
        for row in rows
    )
    return f'<div class="scroll"><table><thead><tr>{head}</tr></thead>{body}</table></div>'


def _plots(runs: Sequence[Run], styles: dict[str, str]) -> str:
    if len(runs[0].samples) < 2:
        return '<p class="aside">This pool has too few events to plot.</p>'
    x_label, x_of = _x_axis(runs[0].samples)
    unit, scale = in_plain_units(runs[0].objective, 1)
    is_time = runs[0].objective.endswith("_seconds")

    def levels(run: Run, y_of: Callable[[Sample], float]) -> list[Point]:
        return [(x_of(sample), y_of(sample)) for sample in run.samples]

    def objective(run: Run, y_of: Callable[[Sample], float]) -> list[Point]:
        if not is_time:
            return levels(run, lambda sample: y_of(sample) * scale)
        # Running totals all look alike; their slope is the number in use.
        steps = [(a, b) for a, b in pairwise(run.samples) if b.time_s > a.time_s]
        return [(x_of(b), (y_of(b) - y_of(a)) / (b.time_s - a.time_s)) for a, b in steps]

    def each(points_of: Callable[[Run], list[Point]]) -> list[Series]:
        return [Series(run.policy, styles[run.policy], points_of(run)) for run in runs]

    bound = Series("bound", "bound", objective(runs[0], lambda sample: sample.bound))
    caption = f"{unit.removesuffix('-hours')}s in use" if is_time else unit
    values = each(lambda run: objective(run, lambda sample: sample.value))
    ratios = each(lambda run: [(x_of(s), s.value / s.bound) for s in run.samples if s.bound])
    # One far-off policy would flatten the differences between those worth choosing.
    gaps = [abs((run.ratio or 1) - 1) for run in runs]
    limit = _LEADING_GAP * max(sorted(gaps)[:2])
    leaders = [line for line, gap in zip(ratios, gaps, strict=True) if gap <= limit or not limit]
    which = "" if len(leaders) == len(runs) else f", for the best {len(leaders)}"
    plots = [
        line_plot(f"{caption}, and the bound (dashed)", x_label, [*values, bound]),
        line_plot(f"ratio to the bound so far{which}", x_label, leaders),
    ]
    if any(run.rejected for run in runs):
        rejections = each(lambda run: levels(run, lambda sample: sample.rejected))
        plots.append(line_plot("rejections so far", x_label, rejections))
    else:
        uses = each(lambda run: levels(run, lambda sample: 100 * sample.use))
        plots.append(line_plot("capacity in use (%)", x_label, uses))
    return f'<div class="plots">{"".join(plots)}</div>'


def _x_axis(samples: Sequence[Sample]) -> tuple[str, Callable[[Sample], float]]:
    """Time, unless the log has none."""
    start_s = samples[0].time_s
    span_s = samples[-1].time_s - start_s
    if not span_s:
        return "events", lambda sample: sample.events
    unit, unit_s = next((u for u in _TIME_UNITS if span_s >= 3 * u[1]), _TIME_UNITS[-1])
    return unit, lambda sample: max(0.0, sample.time_s - start_s) / unit_s
