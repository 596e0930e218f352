"""`moorage drain`, `undrain`, `remove`, `move` and `release`: each sends one event."""

import json
import sys
from collections.abc import Callable, Iterator
from functools import wraps
from typing import Any

import click

from moorage.cli import describing, options
from moorage.cli.asking import parse_value
from moorage.cli.connect import connected, daemon
from moorage.cli.console import Exit, echo_json, printable
from moorage.cli.settings import read_settings, settings_options
from moorage.daemon.settings import ClientSettings
from moorage.events.encoding import encode

Fields = dict[str, Any]

_NAMED = 10  # of what a drained part still holds
_DONE = {"drain": "drained", "undrain": "undrained", "remove": "removed", "release": "released"}


def _sends_one_event(build: Callable[..., Fields]) -> click.Command:
    """`build` takes the command's own parameters, and gives the fields of the event."""

    @wraps(build)
    def command(
        pool: str, key: str | None, dry_run: bool, yes: bool, as_json: bool, **rest: Any
    ) -> None:
        own = {
            name: rest.pop(name) for name in rest.keys() - {"config", *ClientSettings.model_fields}
        }
        fields = {"type": build.__name__, "pool": pool, "key": key, **build(**own)}
        event = {name: value for name, value in fields.items() if value not in (None, False)}
        _send(event, read_settings(ClientSettings, rest), dry_run=dry_run, yes=yes, as_json=as_json)

    made = click.command()(settings_options(ClientSettings)(options.as_json(command)))
    made.params.sort(key=lambda param: not isinstance(param, click.Argument))
    made.params[:0] = [
        click.Argument(["pool"]),
        click.Option(["--dry-run"], is_flag=True, help="Say what would happen; change nothing."),
        click.Option(["--yes", "-y"], is_flag=True, help="Do not ask before a loss."),
        click.Option(["--key"], metavar="KEY", help="Makes a repeat of this command harmless."),
    ]
    return made


def _send(
    event: Fields, settings: ClientSettings, *, dry_run: bool, yes: bool, as_json: bool
) -> None:
    destroys = event["type"] == "remove" and "evacuate" in event
    if destroys and not (dry_run or yes) and sys.stdin.isatty():
        _ask_first(event, settings)
    decision = _decided(event, settings, dry_run)
    if event["type"] == "drain" and "reason" not in decision and not settings.kafka:
        decision["still_there"] = _still_there(decision, settings, dry_run)
    if as_json:
        echo_json(decision)
    else:
        for line in _account(decision, dry_run):
            click.echo(printable(line))
    if any("reason" in answer for answer in (decision, *decision.get("items", ()))):
        sys.exit(Exit.FOUND_FAULT)


def _decided(event: Fields, settings: ClientSettings, dry_run: bool) -> Fields:
    if dry_run:
        with daemon(settings) as client:
            (answer,) = client.submit([encode(event)], dry_run="true")
    else:
        with connected(settings) as gateway:
            (answer,) = gateway.submit([encode(event)])
    return dict(json.loads(answer))


def _ask_first(event: Fields, settings: ClientSettings) -> None:
    preview = _decided(event, settings, dry_run=True)
    if "reason" not in preview:
        for line in _account(preview, is_preview=True):
            click.echo(printable(line), err=True)
        click.confirm("Go ahead?", abort=True, err=True)


def _still_there(decision: Fields, settings: ClientSettings, dry_run: bool) -> list[str]:
    if dry_run and "items" in decision:
        return [item["id"] for item in decision["items"] if "reason" in item]
    with daemon(settings) as client:
        return [
            each["id"] for each in client.placements(decision["pool"], target=decision["target"])
        ]


def _account(decision: Fields, is_preview: bool) -> Iterator[str]:
    subject, kind = decision.get("target", decision.get("id")), decision["type"]
    if "reason" in decision:
        yield f"{decision['status'].capitalize()}: {decision['reason']['message']}"
    elif decision["status"] == "duplicate":
        yield (
            decision.get("warning", {}).get("message") or f"Nothing to do: {subject} already is so."
        )
    elif kind == "move":
        yield describing.outcome(decision, is_preview=is_preview)
    else:
        yield f"{subject} {'would be' if is_preview else 'is'} {_DONE[kind]}."
    yield from (
        f"  {describing.outcome(i, is_preview=is_preview)}" for i in decision.get("items", ())
    )
    if held := decision.get("still_there"):
        names = ", ".join(held[:_NAMED]) + (", …" if len(held) > _NAMED else "")
        yield f"It {'would still hold' if is_preview else 'still holds'} {len(held):,}: {names}"
    elif held is not None:
        yield f"It {'would hold' if is_preview else 'holds'} nothing."


_evacuate = click.option("--evacuate", is_flag=True, help="Find other places for what it holds.")


@_sends_one_event
@click.argument("target")
@_evacuate
def drain(target: str, evacuate: bool) -> Fields:
    """Stop new placements on a part, and say what is still there."""
    return {"target": target, "evacuate": evacuate}


@_sends_one_event
@click.argument("target")
def undrain(target: str) -> Fields:
    """Put a drained part back in service."""
    return {"target": target}


@_sends_one_event
@click.argument("target")
@_evacuate
def remove(target: str, evacuate: bool) -> Fields:
    """Take a part away. With --evacuate, what fits nowhere else is released."""
    return {"target": target, "evacuate": evacuate}


@_sends_one_event
@click.argument("arrival_id", metavar="ID")
@click.option("--to", metavar="PLACEMENT", help="As JSON, or as NAME=VALUE such as host=h3.")
def move(arrival_id: str, to: str | None) -> Fields:
    """Place a live arrival somewhere else."""
    if to is None or to.lstrip().startswith("{"):
        return {"id": arrival_id, "pin": to and parse_value(to)}
    name, equals, value = to.partition("=")
    if not equals:
        raise click.BadParameter("give it as NAME=VALUE, such as host=h3", param_hint="--to")
    is_list = name in ("devices", "servers", "path")
    return {"id": arrival_id, "pin": {name: value.split(",") if is_list else value}}


@_sends_one_event
@click.argument("arrival_id", metavar="ID")
def release(arrival_id: str) -> Fields:
    """Free a placement."""
    return {"id": arrival_id}
