"""The summary that `replay` and `plan` print."""

from collections.abc import Iterator

import click

from moorage.cli.console import Exit, echo_json, printable
from moorage.cli.tables import table
from moorage.replay.summary import STATUSES, InvalidLine, PoolSummary, Summary
from moorage.replay.wording import counted, figure, in_plain_units, ratio_text

_REASONS_SHOWN = 8


def print_summary(summary: Summary, *, as_json: bool, err: bool, strict: bool) -> None:
    if as_json:
        echo_json(summary.to_dict(), err=err)
    else:
        click.echo("\n\n".join("\n".join(lines) for lines in _sections(summary) if lines), err=err)
    if strict and summary.counts["invalid"]:
        raise click.exceptions.Exit(Exit.FOUND_FAULT)


def _sections(summary: Summary) -> Iterator[list[str]]:
    counts = ", ".join(f"{count:,} {status}" for status, count in summary.counts.items() if count)
    heading = f"{counted(summary.events, 'event')} in {counted(len(summary.pools), 'pool')}"
    yield [f"{heading}: {counts}" if counts else heading]
    yield table(
        ("pool", "kind", "policy", *STATUSES, "fallbacks", "objective", "value", "bound", "ratio"),
        [_pool_row(pool) for pool in summary.pools],
        left=("pool", "kind", "policy", "objective"),
    )
    yield table(
        ("pool", "figure of the plan", "value"),
        [
            (pool.pool, name, figure(value))
            for pool in summary.pools
            for name, value in pool.figures.items()
        ],
        left=("pool", "figure of the plan"),
    )
    yield table(
        ("count", "status", "reason", "first example"),
        [(f"{r.count:,}", r.status, r.code, r.example) for r in summary.reasons[:_REASONS_SHOWN]],
        left=("status", "reason", "first example"),
    )
    if summary.after_rejection:
        events = counted(summary.after_rejection, "invalid event")
        yield [f"{events} only named an arrival that had been rejected, which is harmless."]
    faults = summary.counts["invalid"] - summary.after_rejection
    yield _lines(summary.first_invalid, faults, "", "invalid")
    yield _lines(summary.first_warnings, summary.warnings, "warning: ", "warnings")


def where(entry: InvalidLine) -> str:
    return f"{entry.file}, line {entry.line}" if entry.file else f"line {entry.line}"


def _lines(first: list[InvalidLine], count: int, lead: str, plural: str) -> list[str]:
    lines = [printable(f"{where(each)}: {lead}{each.message}") for each in first]
    return [*lines, f"and {count - len(first):,} more {plural}"] if count > len(first) else lines


def _pool_row(pool: PoolSummary) -> tuple[str, ...]:
    objective, value = in_plain_units(pool.objective, pool.value)
    counts = [*pool.counts.values(), pool.fallbacks]
    return (
        pool.pool,
        pool.kind,
        pool.policy,
        *(f"{count:,}" if count else "" for count in counts),
        objective,
        figure(value),
        figure(in_plain_units(pool.objective, pool.bound)[1]),
        ratio_text(pool.ratio),
    )
