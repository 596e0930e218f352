"""`moorage status`, `list` and `fit`: questions for a running daemon."""

import json
import sys
from collections.abc import Iterable, Sequence
from typing import Any

import click

from moorage.cli import describing, options
from moorage.cli.connect import daemon
from moorage.cli.console import Exit, echo_json, printable
from moorage.cli.settings import read_settings, settings_options
from moorage.daemon.settings import ClientSettings
from moorage.kinds import KINDS

_SHARD_COLUMNS = ("shard", "state", "lag", "deciding", "url", "trouble")
_POOL_COLUMNS = ("pool", "kind", "policy", "shard", "live", "use", "headroom", "overloaded")


def _say(lines: Iterable[str]) -> None:
    for line in lines:
        click.echo(printable(line))


def _rounded(pool: dict[str, Any]) -> dict[str, Any]:
    return pool | {"use": f"{pool['use']:.0%}", "headroom": round(pool["headroom"], 2)}


@click.command()
@click.argument("pool", required=False)
@options.as_json
@settings_options(ClientSettings)
def status(pool: str | None, as_json: bool, **rest: Any) -> None:
    """Show the shards and pools, or one pool's parts."""
    with daemon(read_settings(ClientSettings, rest)) as client:
        answer = client.get(pool) if pool else client.overview()
    if as_json:
        echo_json(answer)
    elif pool:
        _say(describing.rows_of([_rounded(answer)], _POOL_COLUMNS))
        _say(describing.parts(answer["state"]))
        if answer["owners"]:
            columns = ("owner", "resource", "room", "used", "limit")
            _say(["", "Owners:", *describing.rows_of(answer["owners"], columns)])
    else:
        _say(describing.rows_of(answer["shards"], _SHARD_COLUMNS))
        pools = describing.rows_of(list(map(_rounded, answer["pools"])), _POOL_COLUMNS)
        _say(["", *(pools or ["No pools."])])


@click.command("list")
@click.argument("pool")
@click.option("--on", "target", metavar="TARGET", help="Only what this part holds.")
@click.option("--owner", metavar="NAME", help="Only this owner's.")
@click.option("--id", "arrival_id", metavar="ID", help="Only this one.")
@options.as_json
@settings_options(ClientSettings)
def list_(
    pool: str,
    target: str | None,
    owner: str | None,
    arrival_id: str | None,
    as_json: bool,
    **rest: Any,
) -> None:
    """List a pool's live placements, in order of arrival."""
    filters = {"target": target or "", "owner": owner or "", "id": arrival_id or ""}
    with daemon(read_settings(ClientSettings, rest)) as client:
        found = list(client.placements(pool, **filters))
    if as_json:
        echo_json({"placements": found})
        return
    for each in found:
        each["request"].pop("owner", None)
        each["placement"] = describing.where(each["placement"])
    _say(describing.rows_of(found, ("id", "placement", "owner", "request")) or ["Nothing."])


@click.command()
@click.argument("pool")
@click.argument("fields", metavar="NAME=VALUE...", nargs=-1, required=True)
@options.as_json
@settings_options(ClientSettings)
def fit(pool: str, fields: Sequence[str], as_json: bool, **rest: Any) -> None:
    """Say where an arrival would go, or why it would not fit, and how many like it would.

    A NAME is one of the arrival's fields, with dots for what is nested, as in labels.zone=a. In a
    hosts pool any other is a resource: cpu=4 memory=16. Exits with 1 if it does not fit.
    """
    with daemon(read_settings(ClientSettings, rest)) as client:
        answer = client.fit(pool, _arrival(fields, client.get(pool)["kind"]))
    if as_json:
        echo_json(answer)
    elif answer["status"] == "placed":
        more = f"{'At least ' if answer.get('at_least') else ''}{answer['fits']:,}"
        _say([f"It would go on {describing.where(answer['placement'])}. {more} like it would fit."])
    else:
        _say([f"It would be {answer['status']}: {answer.get('reason', {}).get('message', '')}"])
    if answer["status"] != "placed":
        sys.exit(Exit.CANNOT_RUN if answer["status"] == "invalid" else Exit.FOUND_FAULT)


def _arrival(pairs: Sequence[str], kind: str) -> dict[str, Any]:
    known, fields = KINDS[kind].arrival.__dataclass_fields__, dict[str, Any]()
    for pair in pairs:
        name, equals, text = pair.partition("=")
        if not name or not equals:
            raise click.BadParameter(f"{pair!r} is not NAME=VALUE")
        if "resources" in known and name.partition(".")[0] not in known:
            name = f"resources.{name}"
        # The names of labels and resources have dots of their own.
        *parents, last = name.split(".", 1 if name.startswith(("labels.", "resources.")) else -1)
        inner = fields
        for parent in parents:
            if not isinstance(inner := inner.setdefault(parent, {}), dict):
                raise click.BadParameter(f"{parent!r} is given twice")
        inner[last] = parse_value(text)
    return fields


def parse_value(text: str) -> Any:
    """JSON if it is that, and otherwise the text itself."""
    try:
        return json.loads(text, parse_constant=str)
    except ValueError:
        return text
