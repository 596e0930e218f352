"""`moorage compare`."""

from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import asdict
from fnmatch import fnmatchcase
from pathlib import Path

import click

from moorage.cli import options
from moorage.cli.console import echo_json, note, printable, progress
from moorage.cli.output import is_stdout, open_output
from moorage.cli.tables import table
from moorage.events.reasons import Invalid, suggestion
from moorage.replay.compare.report import render
from moorage.replay.compare.runs import PoolLog, Run, run_policies, split_by_pool
from moorage.replay.compare.standings import Standings, by_kind, rank
from moorage.replay.files import FileError, name_of, read_blocks
from moorage.replay.run import WholeBlocks, rare_collections
from moorage.replay.summary import InvalidLine


@click.command()
@click.argument("log")
@click.option("--html", metavar="FILE", help="Also write a self-contained report, with plots.")
@click.option("--policy", metavar="NAME", multiple=True, help="Run only these. Repeatable.")
@click.option("--skip", metavar="NAME", multiple=True, help="Leave these policies out. Repeatable.")
@click.option(
    "--pool", metavar="PATTERN", multiple=True, help="Run only these, such as 'east-*'. Repeatable."
)
@click.option(
    "--baseline",
    metavar="NAME",
    help="Count savings from this policy.  [default: the kind's plain one, such as first-fit]",
)
@click.option("--each-pool", is_flag=True, help="Print every pool, and not only each kind's mean.")
@options.as_json
@options.encoding
def compare(
    log: str,
    html: str | None,
    policy: tuple[str, ...],
    skip: tuple[str, ...],
    pool: tuple[str, ...],
    baseline: str | None,
    each_pool: bool,
    as_json: bool,
    encoding: str | None,
) -> None:
    """Run every applicable policy on a log, beside the bound."""
    with nullcontext() if html is None else open_output(html, [log]) as sink, rare_collections():
        with progress("Reading") as advance:
            blocks = WholeBlocks(read_blocks(log, encoding=encoding, on_progress=advance))
            logs, strays = split_by_pool(blocks)
        if not logs:
            blocks.raise_if_cut_off()
            cause = f"; line {strays[0].line} is invalid: {strays[0].message}" if strays else ""
            raise FileError(name_of(log), f"it declares no pool{cause}")
        work = _choose_policies(_choose_pools(logs, pool), policy, skip, baseline)
        pools = _run_all(work)
        if sink is not None:
            sink.write(render(Path(name_of(log)).name, pools, baseline).encode(errors="replace"))
    _warn_of_invalid(name_of(log), strays, pools)
    kinds = [rank(group, baseline) for group in by_kind(pools)]
    singles = [rank([runs], baseline) for runs in pools]
    if as_json:
        result = {"kinds": list(map(asdict, kinds)), "pools": list(map(asdict, singles))}
        echo_json(result, err=is_stdout(html))
    else:
        shown = [*singles, *(kind for kind in kinds if len(kind.pools) > 1)] if each_pool else kinds
        click.echo("\n\n".join(map(_as_text, shown)), err=is_stdout(html))
    blocks.raise_if_cut_off()


def _choose_pools(logs: Mapping[str, PoolLog], patterns: Sequence[str]) -> list[PoolLog]:
    chosen: set[str] = set()
    for pattern in patterns or ["*"]:
        matches = {pattern} & logs.keys() or {name for name in logs if fnmatchcase(name, pattern)}
        if not matches:
            message = f"no pool matches {pattern!r}{suggestion(pattern, logs)}"
            raise click.BadParameter(message, param_hint="--pool")
        chosen |= matches
    return [log for name, log in logs.items() if name in chosen]


def _choose_policies(
    logs: Sequence[PoolLog], only: Sequence[str], skip: Sequence[str], baseline: str | None
) -> list[tuple[PoolLog, list[str]]]:
    known = list(dict.fromkeys(name for log in logs for name in log.pool.kind.solvers.policies))

    def checked(option: str, values: Sequence[str]) -> set[str]:
        names = [name.strip() for value in values for name in value.split(",")]
        for name in names:
            if name not in known:
                message = f"{name!r} is not one of {', '.join(known)}{suggestion(name, known)}"
                raise click.BadParameter(message, param_hint=option)
        return set(names)

    wanted = (checked("--policy", only) or set(known)) - checked("--skip", skip)
    wanted |= checked("--baseline", [baseline] if baseline else [])
    if not wanted:
        raise click.UsageError("no policy is left to run")
    work = [
        (log, [name for name in log.pool.kind.solvers.policies if name in wanted]) for log in logs
    ]
    return [(log, policies) for log, policies in work if policies]


def _run_all(work: Sequence[tuple[PoolLog, list[str]]]) -> list[list[Run]]:
    total = sum(len(log.records) * len(policies) for log, policies in work)
    pools, done = [], 0
    with progress("Comparing") as advance:
        for log, policies in work:
            size = len(log.records) * len(policies)

            def advance_within(share: float, done: int = done, size: int = size) -> None:
                advance((done + share * size) / total)

            pools.append(run_policies(log, policies, advance_within))
            done += size
    return pools


def _warn_of_invalid(name: str, strays: list[InvalidLine], pools: list[list[Run]]) -> None:
    invalid = [*strays, *(bad for runs in pools for bad in runs[0].first_invalid)]
    # The release of what a policy rejected is no fault of the log's.
    if faults := [bad for bad in invalid if bad.code != Invalid.UNKNOWN_ID]:
        first = min(faults, key=lambda bad: bad.line)
        note(f"Warning: {name} has invalid events, the first on line {first.line}: {first.message}")


def _as_text(standings: Standings) -> str:
    rows = table(*standings.table(), left=["policy"])
    return "\n".join([printable(standings.title()), *rows, standings.verdict()])
