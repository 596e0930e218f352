"""`moorage generate`."""

import click

from moorage.cli import options
from moorage.cli.console import progress
from moorage.cli.output import is_terminal, open_output
from moorage.events.encoding import encode
from moorage.replay.generate import EVERY_KIND, NAMES
from moorage.replay.generate import generate as generate_events


@click.command()
@click.argument("kinds", metavar="[KIND]...", nargs=-1, type=click.Choice(NAMES))
@click.option(
    "-n",
    "--arrivals",
    type=click.IntRange(min=1),
    default=200,
    show_default=True,
    help="Arrivals in each pool.",
)
@click.option("--seed", default=0, show_default=True, help="The same seed gives the same log.")
@options.events_out
def generate(kinds: tuple[str, ...], arrivals: int, seed: int, out: str) -> None:
    """Write a synthetic log, with one pool of each KIND.

    The kinds are power, hall, hosts, machines, network and servers. The default is all of them.
    `fleet` gives a fixed fleet of hosts with GPUs, racks and zones.
    """
    with open_output(out) as sink, progress("Generating", quiet=is_terminal(out)):
        for event in generate_events(kinds or EVERY_KIND, arrivals, seed):
            sink.write(encode(event) + b"\n")
