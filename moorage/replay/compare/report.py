"""The comparison as one HTML file, with no scripts and no outside assets."""

from collections.abc import Iterator, Sequence
from html import escape
from importlib.resources import files

from moorage.handlers.registry import AUTO
from moorage.replay.compare.plots import Strip, strip_plot
from moorage.replay.compare.runs import Run
from moorage.replay.compare.standings import Standings, by_kind, rank
from moorage.replay.compare.time_series import TimeSeries
from moorage.replay.wording import counted, ratio_text

_COLOURS = 10  # as in report.css
_OPEN_POOLS = 3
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
        yield _plots(pools[0], overall.baseline, styles)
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
        f"<p>{escape(standings.verdict())}</p>{_table(standings, styles)}"
        f"{_plots(runs, standings.baseline, styles)}</details>"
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


def _plots(runs: Sequence[Run], baseline: str, styles: dict[str, str]) -> str:
    if any(len(run.samples) < 2 for run in runs):
        return '<p class="aside">This pool has too few events to plot.</p>'
    return f'<div class="plots">{"".join(TimeSeries(runs, baseline, styles).plots())}</div>'
