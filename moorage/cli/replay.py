"""`moorage replay`."""

from contextlib import nullcontext

import click

from moorage.cli import options
from moorage.cli.console import note, progress
from moorage.cli.output import is_stdout, is_terminal, open_output
from moorage.cli.summary import conclude
from moorage.handlers.engine import Engine
from moorage.replay.files import read_blocks
from moorage.replay.run import WholeBlocks, decide_blocks, rare_collections
from moorage.replay.summary import Tally


@click.command()
@click.argument("log")
@options.decisions_out
@click.option("--policy", metavar="NAME", help="Use this policy in every pool whose kind has it.")
@options.as_json
@options.strict
@options.encoding
def replay(
    log: str, out: str | None, policy: str | None, as_json: bool, strict: bool, encoding: str | None
) -> None:
    """Decide a recorded log and print a summary.

    LOG holds JSON events, one to a line or in an array. It may be gzipped, or - for stdin.
    """
    try:
        engine = Engine(force_policy=policy)
    except ValueError as error:
        raise click.BadParameter(str(error), param_hint="--policy") from None
    tally = Tally(engine)
    with (
        nullcontext() if out is None else open_output(out, [log]) as sink,
        progress("Replaying", quiet=is_terminal(out)) as advance,
        rare_collections(),
    ):
        blocks = WholeBlocks(read_blocks(log, encoding=encoding, on_progress=advance))
        decide_blocks(blocks, engine.submit, tally, sink)
        summary = tally.summary()
    if policy and summary.pools and all(pool.policy != policy for pool in summary.pools):
        note(f"Warning: no pool in the log is of a kind that has the policy {policy!r}")
    try:
        conclude(summary, as_json=as_json, err=is_stdout(out), strict=strict)
    finally:
        blocks.raise_if_cut_off()
