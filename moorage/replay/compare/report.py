"""The comparison as one HTML file, with no scripts and no outside assets."""

from collections.abc import Callable, Iterator, Sequence
from html import escape
from importlib.resources import files

from moorage.handlers.registry import AUTO
from moorage.replay.compare import verdict
from moorage.replay.compare.consolidation import Consolidation
from moorage.replay.compare.plots import Strip, key, strip_plot
from moorage.replay.compare.runs import Run
from moorage.replay.compare.standings import Standings, by_kind, rank
from moorage.replay.compare.time_series import TimeSeries
from moorage.replay.summary import ratio
from moorage.replay.wording import counted, figure, ratio_text

_COLOURS = 10  # as in report.css
_OPEN_POOLS = 3
_LEGEND = (
    "The bound is a value that no policy could have bettered, and often cannot be reached. "
    "The ratio is the value divided by the bound. A fallback is an arrival for which the "
    "policy's own rule found no place, although one was free. "
    "Work counts each VM as its largest share of a host. "
    "Plots show the best policy, auto and the baseline."
)


def render(
    log_name: str, pools: Sequence[Sequence[Run]], baseline: str | None, notes: Sequence[str]
) -> str:
    style = files(__package__).joinpath("report.css").read_text(encoding="utf-8")
    sections = "\n".join(part for group in by_kind(pools) for part in _section(group, baseline))
    asides = "".join(f'<p class="aside">{escape(note)}</p>' for note in (*notes, _LEGEND))
    return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Policies on {escape(log_name)}</title>
<style>{style}</style>
<h1>Policies on <bdi>{escape(log_name)}</bdi></h1>
{sections}
{asides}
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
    yield _answer(overall, styles)
    if len(pools) == 1:
        yield _plots(pools[0], overall, styles)
    else:
        yield _spread(pools, overall, styles)
        yield f'<h3>The {counted(len(pools), "pool")}</h3><div class="pools">'
        for runs in pools:
            yield _pool(runs, baseline, styles, is_open=len(pools) <= _OPEN_POOLS)
        yield "</div>"
    yield "</section>"


def _style(index: int) -> str:
    return f"c{index % _COLOURS}{' dotted' if index >= _COLOURS else ''}"


def _spread(pools: Sequence[Sequence[Run]], overall: Standings, styles: dict[str, str]) -> str:
    label, measure = _deciding_figure(overall)
    strips = []
    for row in overall.policies:
        values = [(r.pool, measure(r)) for runs in pools for r in runs if r.policy == row.policy]
        dots = [(pool, value) for pool, value in values if value is not None]
        strips.append(Strip(row.policy, styles[row.policy], dots))
    better = "higher" if overall.maximise else "lower"
    return strip_plot("each dot is a pool", f"{label} ({better} is better)", strips)


def _deciding_figure(overall: Standings) -> tuple[str, Callable[[Run], float | None]]:
    if overall.usual.hosts is None:
        return "ratio to the bound", lambda run: run.ratio
    if any(row.rejected for row in overall.policies):
        return (
            "% of work turned away",
            lambda r: 100 * r.hosts.work_turned_away if r.hosts else None,
        )
    return (
        "peak hosts over the bound",
        lambda run: ratio(run.hosts.peak_hosts, run.hosts.peak_bound) if run.hosts else None,
    )


def _pool(runs: Sequence[Run], baseline: str | None, styles: dict[str, str], is_open: bool) -> str:
    standings = rank([runs], baseline)
    best = standings.policies[0]
    score = f"{figure(best.hosts.peak_hosts)} hosts" if best.hosts else ratio_text(best.ratio)
    return (
        f"<details{' open' if is_open else ''}><summary><bdi>{escape(runs[0].pool)}</bdi>"
        f"<span>{key(best.policy, styles[best.policy])} {score}</span></summary>"
        f"{_answer(standings, styles)}{_plots(runs, standings, styles)}</details>"
    )


def _answer(standings: Standings, styles: dict[str, str]) -> str:
    items = "".join(f"<li>{escape(sentence)}</li>" for sentence in verdict.sentences(standings))
    table = _table(standings, styles) if verdict.has_table(standings) else ""
    return f'<ul class="verdict">{items}</ul>{table}'


def _table(standings: Standings, styles: dict[str, str]) -> str:
    header, rows = verdict.table(standings)
    shown = [column for column in range(1, len(header)) if any(row[column] for row in rows)]
    head = "".join(f"<th>{escape(header[column])}</th>" for column in (0, *shown))
    body = "".join(
        f"<tr><th>{key(row[0], styles[row[0]])}</th>"
        f"{''.join(f'<td>{escape(row[column])}</td>' for column in shown)}</tr>"
        for row in rows
    )
    return f'<div class="scroll"><table><thead><tr>{head}</tr></thead>{body}</table></div>'


def _plots(runs: Sequence[Run], standings: Standings, styles: dict[str, str]) -> str:
    fullness = "".join(map(_fullness, standings.inventories))
    if not verdict.has_table(standings):
        return fullness
    if any(len(run.samples) < 2 for run in runs):
        return '<p class="aside">This pool has too few events to plot.</p>'
    return "".join(TimeSeries(runs, standings.baseline, styles).plots()) + fullness


def _fullness(inventory: Consolidation) -> str:
    strips = [
        Strip(name, _style(index), [(host, 100 * share) for host, share in shares.items()])
        for index, (name, shares) in enumerate(inventory.use.items())
    ]
    return strip_plot("each dot is a host in use now", "% taken", strips) if strips else ""
