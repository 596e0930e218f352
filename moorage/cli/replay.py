"""`moorage replay`."""

import gzip
from collections import Counter

import click

from moorage.handlers.engine import Engine


@click.command()
@click.argument("log")
@click.option("--out", default="/dev/null")
@click.option("--policy")
def replay(log: str, out: str, policy: str | None) -> None:
    """Decide a recorded log and print a summary."""
    engine, counts = Engine(force_policy=policy), Counter[tuple[str, str | None]]()
    with (gzip.open if log.endswith(".gz") else open)(log, "rb") as lines, open(out, "wb") as sink:
        for line in lines:
            decision = engine.submit(line)
            counts[decision.status, decision.policy] += 1
            sink.write(decision.to_json() + b"\n")
    click.echo(counts)
