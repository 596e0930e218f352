"""`moorage compare`."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import asdict
from fnmatch import fnmatchcase
from pathlib import Path

import click

from moorage.cli import options
from moorage.cli.console import echo_json, note, printable, progress
from moorage.cli.output import is_stdout, open_output
from moorage.cli.tables import table
from moorage.events.reasons import suggestion
from moorage.replay.compare import verdict
from moorage.replay.compare.pool_logs import PoolLog, Split, split_by_pool
from moorage.replay.compare.report import render
from moorage.replay.compare.runs import Run, run_policies
from moorage.replay.compare.standings import Standings, by_kind, rank
from moorage.replay.files import FileError, Log
from moorage.replay.run import WholeBlocks, rare_collections
from moorage.replay.wording import counted

# By kind: policies that run only on request once a pool has more than so many events.
_SLOW = {
    "hall": {"myopic": 0, "ssoa": 0, "ssoa-limited": 0},
    "hosts": {"ssoa": 0, "covering": 5000},
}

Work = list[tuple[PoolLog, list[str]]]  # each pool with the policies to run in it


@click.command()
@options.logs
@click.option("--html", metavar="FILE", help="Also write a self-contained report, with plots.")
@click.option("--policy", metavar="NAME", multiple=True, help="Run only these. Repeatable.")
@click.option("--skip", metavar="NAME", multiple=True, help="Leave these policies out. Repeatable.")
@click.option("--all", "run_all", is_flag=True, help="Run the slow policies too.")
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
    logs: tuple[str, ...],
    html: str | None,
    policy: tuple[str, ...],
    skip: tuple[str, ...],
    run_all: bool,
    pool: tuple[str, ...],
    baseline: str | None,
    each_pool: bool,
    as_json: bool,
    encoding: str | None,
) -> None:
    """Run each policy on a log: what is turned away, how much hardware is needed, and the bound.

    Several files are read as one log, in the order given.
    """
    with nullcontext() if html is None else open_output(html, logs) as sink, rare_collections():
        with progress("Reading") as advance:
            blocks = WholeBlocks(log := Log(logs, encoding, advance))
            split = split_by_pool(blocks)
        if not split.logs:
            blocks.raise_if_cut_off()
            raise _no_pool(log, split)
        work = _choose_policies(_choose_pools(split.logs, pool), policy, skip, baseline)
        work, skipped = (work, {}) if run_all or policy else _without_slow(work, baseline)
        pools = _run_all(work)
        kinds = [rank(group, baseline) for group in by_kind(pools)]
        warnings = list(_warnings(log, split, pools))
        omission = _omission(skipped) if any(map(verdict.has_table, kinds)) else []
        if sink is not None:
            title = ", ".join(Path(name).name for name in log.names)
            page = render(title, pools, baseline, [*warnings, *omission])
            sink.write(page.encode(errors="replace"))
    for warning in warnings:
        note(warning)
    singles = [rank([runs], baseline) for runs in pools]
    if as_json:
        result = {"kinds": list(map(asdict, kinds)), "pools": list(map(asdict, singles))}
        echo_json(result | {"skipped": skipped}, err=is_stdout(html))
    else:
        shown = [*singles, *(kind for kind in kinds if len(kind.pools) > 1)] if each_pool else kinds
        click.echo("\n\n".join([*map(_as_text, shown), *omission]), err=is_stdout(html))
    blocks.raise_if_cut_off()


def _no_pool(log: Log, split: Split) -> FileError:
    if not split.strays.first_invalid:
        return FileError(", ".join(log.names), "it declares no pool")
    first = split.strays.first_invalid[0]
    name, line = log.locate(first.line)
    return FileError(name, f"it declares no pool; line {line} is invalid: {first.message}")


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
) -> Work:
    known = list(dict.fromkeys(name for log in logs for name in log.kind.solvers.policies))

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
    work = [(log, [name for name in log.kind.solvers.policies if name in wanted]) for log in logs]
    return [(log, policies) for log, policies in work if policies]


def _without_slow(work: Work, baseline: str | None) -> tuple[Work, dict[str, list[str]]]:
    """Pools of one kind share a table, so what is skipped in one is skipped in all."""
    skipped: dict[str, list[str]] = {}
    for log, policies in work:
        for name, most_events in _SLOW.get(log.kind.name, {}).items():
            is_slow = name in policies and name != baseline and len(log.records) > most_events
            if is_slow and name not in skipped.setdefault(log.kind.name, []):
                skipped[log.kind.name].append(name)
    rest = [
        (log, [name for name in policies if name not in skipped.get(log.kind.name, ())])
        for log, policies in work
    ]
    return (rest, skipped) if all(policies for _, policies in rest) else (work, {})


def _omission(skipped: Mapping[str, Sequence[str]]) -> list[str]:
    lists = "; ".join(f"{', '.join(names)} in {kind} pools" for kind, names in skipped.items())
    return [f"Skipped as slow: {lists}. Add --all to run them."] if skipped else []


def _run_all(work: Work) -> list[list[Run]]:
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


def _warnings(log: Log, split: Split, pools: list[list[Run]]) -> Iterator[str]:
    """What is wrong with the log is much the same under every policy, so one run speaks for all."""
    firsts = [runs[0] for runs in pools]
    invalid = [*split.strays.first_invalid, *(bad for run in firsts for bad in run.first_invalid)]
    doubts = [doubt for run in firsts for doubt in run.first_warnings]
    doubted = counted(sum(run.warnings for run in firsts), "event")
    for what, entries in (
        ("invalid events", invalid),
        (f"{doubted} answered with a warning", doubts),
        ("deletes that were refused", split.refused_deletes),
    ):
        if first := min(entries, key=lambda entry: entry.line, default=None):
            name, line = log.locate(first.line)
            yield f"Warning: {name} has {what}, the first on line {line}: {first.message}"


def _as_text(standings: Standings) -> str:
    lines = list(map(printable, [standings.title(), *verdict.sentences(standings)]))
    if verdict.has_table(standings):
        lines += table(*verdict.table(standings), left=["policy"])
    return "\n".join(lines)
