"""The options by which `moorage import` is told how to read a sheet."""

from collections.abc import Callable, Sequence
from datetime import UTC, tzinfo
from typing import Any, TypeVar
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import click

from moorage.cli import options
from moorage.events import limits
from moorage.replay.importing.numbers import tidy
from moorage.replay.importing.times import SPREADSHEET, UNIT_S

F = TypeVar("F", bound=Callable[..., Any])


def _pairs(ctx: click.Context, param: click.Parameter, values: Sequence[str]) -> dict[str, str]:
    pairs = {}
    for text in values:
        name, _, value = (part.strip() for part in text.partition("="))
        if not name or not value:
            raise click.BadParameter(f"{text!r} is not of the form {param.metavar}")
        pairs[name] = value
    return pairs


def _shape(ctx: click.Context, param: click.Parameter, values: Sequence[str]) -> dict[str, float]:
    shape = {}
    parts = [part for text in values for part in text.split(",")]
    for name, text in _pairs(ctx, param, parts).items():
        amount = click.FLOAT(text, param, ctx)
        if not 0 < amount <= limits.MAX_AMOUNT:
            raise click.BadParameter(f"{name} must be above 0, and at most {limits.MAX_AMOUNT:g}")
        shape[name] = tidy(amount)
    return shape


def _zone(ctx: click.Context, param: click.Parameter, name: str | None) -> tzinfo:
    try:
        return UTC if name in (None, "UTC") else ZoneInfo(str(name))
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise click.BadParameter(f"{name!r} is not a zone like Europe/Berlin") from None


def _delimiter(ctx: click.Context, param: click.Parameter, text: str | None) -> str | None:
    text = "\t" if text in ("tab", "\\t") else text
    if text is not None and (len(text) != 1 or text in '"\r\n'):
        raise click.BadParameter("give one character, or 'tab'")
    return text


def _pool(ctx: click.Context, param: click.Parameter, name: str) -> str:
    if not 0 < len(name) <= limits.MAX_NAME_CHARS or not name.isprintable():
        raise click.BadParameter(f"give 1 to {limits.MAX_NAME_CHARS} printable characters")
    return name


def _together(*decorators: Callable[[F], F]) -> Callable[[F], F]:
    def decorate(command: F) -> F:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def sheet_options(default_pool: str) -> Callable[[F], F]:
    """`pool`, `out`, and the fields of a `Reading`."""
    return _together(
        click.option(
            "--pool",
            metavar="NAME",
            default=default_pool,
            show_default=True,
            callback=_pool,
            help="The pool that the events are for.",
        ),
        options.events_out,
        click.option(
            "-c",
            "--column",
            "columns",
            metavar="FIELD=HEADING",
            multiple=True,
            callback=_pairs,
            help="Take a field from the column with this heading, or this number from 1.",
        ),
        click.option(
            "--default",
            "defaults",
            metavar="FIELD=VALUE",
            multiple=True,
            callback=_pairs,
            help="For an empty cell or a missing column. {row} counts the rows.",
        ),
        click.option("--skip-bad-rows", is_flag=True, help="Warn of a bad row, and go on."),
        click.option("--header/--no-header", "has_header", default=True, help="Is there a header?"),
        click.option(
            "--delimiter", metavar="CHAR", callback=_delimiter, help="If not , ; | or tab."
        ),
        click.option("--decimal", type=click.Choice(["point", "comma"]), help="The decimal mark."),
        click.option(
            "--dates",
            "date_order",
            type=click.Choice(["dmy", "mdy", "ymd"]),
            help="How to read 1/2/25.",
        ),
        click.option(
            "--time-unit",
            type=click.Choice([*UNIT_S, SPREADSHEET]),
            help="The unit of times and lifetimes that are numbers.",
        ),
        click.option(
            "--timezone",
            "zone",
            metavar="ZONE",
            callback=_zone,
            help="For times that name none.  [default: UTC]",
        ),
        options.encoding,
    )


resources = click.option(
    "--resource",
    "resources",
    metavar="NAME",
    multiple=True,
    help="Read a column of this name as a resource.  [default: those of the host, or cpu, memory]",
)
host = click.option(
    "--host",
    metavar="NAME=AMOUNT,...",
    multiple=True,
    callback=_shape,
    help="Declare the pool too, with hosts like cpu=32,memory=128.",
)
is_sorted = click.option(
    "--sorted",
    "is_sorted",
    is_flag=True,
    help="The rows are in order of time: write each event as soon as its row is read.",
)
