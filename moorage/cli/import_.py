"""`moorage import`."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import IO, Any

import click

from moorage.cli import import_options as options
from moorage.cli.console import note, progress
from moorage.cli.output import is_terminal, open_output
from moorage.events.encoding import encode
from moorage.events.reasons import suggestion
from moorage.replay.importing import fields, layouts
from moorage.replay.importing.columns import Field
from moorage.replay.importing.racks import requests
from moorage.replay.importing.row import Event
from moorage.replay.importing.sheet import Reading, Sheet
from moorage.replay.importing.vms import VmImport
from moorage.replay.wording import counted


@click.group("import")
def import_() -> None:
    """Turn CSV sheets into events.

    Columns are found by heading, or named with --column. FILE may be gzipped, or - for stdin.
    """


@import_.command()
@click.argument("file")
@options.host
@options.resources
@click.option(
    "--true-lifetimes", is_flag=True, help="Give each VM its end less its start as its prediction."
)
@options.is_sorted
@options.sheet_options("hosts")
def vms(file: str, true_lifetimes: bool, **settings: Any) -> None:
    """A table with a row for each VM.

    Fields: id, start and each resource; optionally end, lifetime, group, max_per_host, pin,
    label.NAME and meta.NAME.
    """
    with _importing_vms(file, fields.VM_TABLE, **settings) as (job, source):
        job.write(source.declared(source.table(true_lifetimes)), promptly=source.is_sorted)


@import_.command("vm-log")
@click.argument("file")
@options.host
@options.resources
@click.option("--create", metavar="WORD", multiple=True, help="An action that creates a VM.")
@click.option("--delete", metavar="WORD", multiple=True, help="An action that deletes a VM.")
@options.is_sorted
@options.sheet_options("hosts")
def vm_log(file: str, create: Sequence[str], delete: Sequence[str], **settings: Any) -> None:
    """A log with a row for each creation and deletion of a VM.

    Fields: time, action, id and each resource; optionally lifetime, group, max_per_host, pin,
    label.NAME and meta.NAME.
    """
    with _importing_vms(file, fields.VM_LOG, **settings) as (job, source):
        events = source.log(create or fields.CREATIONS, delete or fields.DELETIONS)
        job.write(source.declared(events), promptly=source.is_sorted)


@import_.command()
@click.argument("file")
@options.resources
@options.sheet_options("hosts")
def fleet(file: str, resources: Sequence[str], pool: str, **settings: Any) -> None:
    """A list of hosts, as the declaration of a fixed fleet.

    Fields: id and each resource; optionally label.NAME.
    """
    resources = resources or fields.USUAL_RESOURCES
    wanted = _with_resources(fields.FLEET, resources)
    with _importing([(file, wanted)], [fields.LABEL], **settings) as job:
        job.write([layouts.fleet(job.sheets[0], pool, resources)])


@import_.command()
@click.argument("file")
@options.sheet_options("hall")
def racks(file: str, pool: str, **settings: Any) -> None:
    """A sheet of rack requests.

    Fields: id, count, and power and cooling per rack; optionally rooms, time, batch and meta.NAME.
    """
    with _importing([(file, fields.REQUESTS)], [fields.META], **settings) as job:
        job.write(requests(job.sheets[0], pool))


@import_.command()
@click.option(
    "--power",
    metavar="FILE",
    required=True,
    help="Fields: device, capacity, failover_capacity; optionally parent.",
)
@click.option("--cooling", metavar="FILE", required=True, help="Fields: zone, cooling_capacity.")
@click.option(
    "--rows",
    metavar="FILE",
    required=True,
    help="A line for each tile group. Fields: row, room, row_zone, tiles, feed_a, feed_b; "
    "optionally group.",
)
@click.option(
    "--history",
    metavar="FILE",
    help="Past requests. Fields: count, power, cooling; optionally rooms.",
)
@options.sheet_options("hall")
def hall(
    power: str, cooling: str, rows: str, history: str | None, pool: str, **settings: Any
) -> None:
    """The layout of a hall, as its declaration."""
    sheets: list[tuple[str, Sequence[Field]]] = [
        (power, fields.POWER_DEVICES),
        (cooling, fields.COOLING_ZONES),
        (rows, fields.TILE_GROUPS),
        *([(history, fields.PAST_REQUESTS)] if history else []),
    ]
    with _importing(sheets, [], **settings) as job:
        job.write([layouts.hall(pool, *job.sheets)])


class _Job:
    def __init__(self, sheets: list[Sheet], sink: IO[bytes]) -> None:
        self.sheets, self._sink = sheets, sink

    def write(self, events: Iterable[Event], promptly: bool = False) -> None:
        for event in events:
            self._sink.write(encode(event) + b"\n")
            if promptly:
                self._sink.flush()


@contextmanager
def _importing(
    sources: Sequence[tuple[str, Sequence[Field]]],
    prefixes: Sequence[str],
    out: str,
    **reading: Any,
) -> Iterator[_Job]:
    known = [field.name for _, wanted in sources for field in wanted]
    extra = []
    for name in dict.fromkeys([*reading["columns"], *reading["defaults"]]):
        if name.startswith(tuple(prefixes)):
            extra.append(Field(name, required=False, only_if_mapped=True))
        elif name not in known:
            listed = ", ".join([*known, *(f"{prefix}NAME" for prefix in prefixes)])
            raise click.UsageError(
                f"the field {name!r} is not one of {listed}{suggestion(name, known)}"
            )
    with (
        open_output(out, [path for path, _ in sources]) as sink,
        progress("Importing", quiet=is_terminal(out)) as advance,
    ):
        how = Reading(**reading, on_progress=advance)
        sheets = [Sheet(path, [*wanted, *extra], how) for path, wanted in sources]
        yield _Job(sheets, sink)
    for sheet in sheets:
        # A column that was meant to count, but was not recognised, must not go unnoticed.
        unused = ", ".join(map(repr, sheet.unused_headings()))
        note(f"{sheet.name}: {counted(sheet.rows_read, 'row')}{unused and f'; not used: {unused}'}")


@contextmanager
def _importing_vms(
    file: str,
    vm_fields: Sequence[Field],
    host: dict[str, float],
    resources: Sequence[str],
    is_sorted: bool,
    pool: str,
    **settings: Any,
) -> Iterator[tuple[_Job, VmImport]]:
    if host and (foreign := set(resources) - host.keys()):
        raise click.UsageError(f"--host gives no amount of {min(foreign)!r}")
    resources = resources or list(host) or fields.USUAL_RESOURCES
    wanted = _with_resources(vm_fields, resources)
    with _importing([(file, wanted)], [fields.LABEL, fields.META], **settings) as job:
        yield job, VmImport(job.sheets[0], pool, resources, host or None, is_sorted)


def _with_resources(others: Sequence[Field], resources: Sequence[str]) -> list[Field]:
    for field in others:
        if field.name in resources:
            raise click.UsageError(f"a resource cannot be called {field.name!r}")
    return [*others, *fields.resource_fields(resources)]
