"""Arguments and options that several commands take."""

import click

from moorage.replay.files import STANDARD_STREAM


def _check_encoding(ctx: click.Context, param: click.Parameter, name: str | None) -> str | None:
    try:
        "a".encode(name or "utf-8")
    except (LookupError, UnicodeError):
        raise click.BadParameter(f"{name!r} is unknown; try one such as cp1251") from None
    return name


def _check_logs(
    ctx: click.Context, param: click.Parameter, paths: tuple[str, ...]
) -> tuple[str, ...]:
    if paths.count(STANDARD_STREAM) > 1:
        raise click.BadParameter("standard input can be read only once")
    return paths


logs = click.argument("logs", metavar="LOG...", nargs=-1, required=True, callback=_check_logs)
encoding = click.option(
    "--encoding",
    metavar="NAME",
    callback=_check_encoding,
    help="The input's code page, such as cp1251. UTF-8, UTF-16 and Windows-1252 need none.",
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print the summary as JSON.")
decisions_out = click.option(
    "-o",
    "--out",
    metavar="FILE",
    help="Write the decisions here (.gz compresses). With -, the summary goes to stderr.",
)
events_out = click.option(
    "-o", "--out", metavar="FILE", default="-", help="Write here, not to stdout (.gz compresses)."
)
strict = click.option("--strict", is_flag=True, help="Exit with 1 if any event is invalid.")
