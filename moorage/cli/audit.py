"""`moorage audit`."""

import click

from moorage.cli import options
from moorage.cli.console import Exit, echo_json, printable, progress
from moorage.replay.audit.files import FileAudit
from moorage.replay.files import STANDARD_STREAM
from moorage.replay.run import rare_collections
from moorage.replay.wording import counted


@click.command()
@click.argument("log")
@click.argument("decisions")
@click.option("--strict", is_flag=True, help="Exit with 1 on a warning too.")
@click.option("--ignore-offsets", is_flag=True, help="They start over if topics are copied.")
@options.as_json
@options.encoding
def audit(
    log: str,
    decisions: str,
    strict: bool,
    ignore_offsets: bool,
    as_json: bool,
    encoding: str | None,
) -> None:
    """Re-check every constraint from the two logs alone.

    Each event in LOG must have one decision in DECISIONS, in order within its pool. No placement
    may break a limit, and no rejected arrival may have fitted. Exits with 1 if there is a fault.
    """
    if log == decisions == STANDARD_STREAM:
        raise click.UsageError("only one of LOG and DECISIONS can be standard input")
    result = FileAudit(log, decisions, ignore_offsets=ignore_offsets)
    with progress("Auditing") as advance, rare_collections():
        result.run(encoding, advance)
    if as_json:
        counts = {"events": result.events, "decisions": result.decisions}
        lists = {"faults": result.faults, "warnings": result.warnings}
        echo_json(counts | {name: [f._asdict() for f in found] for name, found in lists.items()})
    else:
        warnings = [w._replace(message=f"a warning: {w.message}") for w in result.warnings]
        for fault in (*warnings, *result.faults):
            line = "" if fault.line is None else f", line {fault.line}"
            pool = "" if fault.pool is None else f"in pool {fault.pool!r}, "
            click.echo(printable(f"{fault.file}{line}: {pool}{fault.message}"))
        found = counted(len(result.faults), "fault") if result.faults else "no faults"
        sizes = f"{counted(result.events, 'event')} and {counted(result.decisions, 'decision')}"
        unchecked = any(fault.pool is not None for fault in result.faults)
        click.echo(f"{sizes}: {found}{'; a pool is checked up to its first' if unchecked else ''}")
    if result.faults or (strict and result.warnings):
        raise click.exceptions.Exit(Exit.FOUND_FAULT)
