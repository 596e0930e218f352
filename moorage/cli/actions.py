"""`moorage drain`, `undrain`, `remove`, `move` and `release`: each sends one event."""

import inspect
import json
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import click

from moorage.cli import formatting, options
from moorage.cli.connect import connected, daemon, knows_a_daemon
from moorage.cli.console import Exit, echo_json, echo_lines, note
from moorage.cli.pairs import read_pairs, read_value
from moorage.cli.settings import read_settings, settings_options
from moorage.daemon.log import LogError
from moorage.daemon.settings import ClientSettings
from moorage.events.encoding import encode
from moorage.events.reasons import Warned

Fields = dict[str, Any]

_DONE = {"drain": "drained", "undrain": "undrained", "remove": "removed", "release": "released"}


def _sends_one_event(build: Callable[..., Fields]) -> click.Command:
    """`build` takes the command's own parameters, and gives the fields of the event."""

    @click.option("--dry-run", is_flag=True, help="Say what would happen; change nothing.")
    @click.option("--key", metavar="KEY", help="Makes a repeat of this command harmless.")
    @options.as_json
    @settings_options(ClientSettings)
    def send(pool: str, key: str | None, dry_run: bool, as_json: bool, **rest: Any) -> None:
        yes = rest.pop("yes", False)
        own = {name: rest.pop(name) for name in inspect.signature(build).parameters}
        fields = {"type": build.__name__, "pool": pool, "key": key, **build(**own)}
        event = {name: value for name, value in fields.items() if value not in (None, False)}
        _send(event, read_settings(ClientSettings, rest), dry_run=dry_run, yes=yes, as_json=as_json)

    own = click.command()(build)
    params = [click.Argument(["pool"]), *own.params]
    return click.command(own.name, help=own.help, params=params)(send)


def _send(
    event: Fields, settings: ClientSettings, *, dry_run: bool, yes: bool, as_json: bool
) -> None:
    destroys = event["type"] == "remove" and "evacuate" in event
    if destroys and not (dry_run or yes) and sys.stdin.isatty():
        _ask_first(event, settings)
    decision = _decided(event, settings, dry_run)
    if event["type"] == "drain" and not _is_refused(decision):
        decision |= _still_there(decision, settings)
    if as_json:
        echo_json(decision)
    else:
        echo_lines(_report(decision, dry_run))
    if any(map(_is_refused, (decision, *decision.get("items", ())))):
        sys.exit(Exit.FOUND_FAULT)


def _is_refused(decision: Fields) -> bool:
    return "reason" in decision or decision.get("warning", {}).get("code") == Warned.KEY_REUSED


def _decided(event: Fields, settings: ClientSettings, dry_run: bool) -> Fields:
    if dry_run:
        with daemon(settings) as client:
            (answer,) = client.submit([encode(event)], dry_run="true")
    else:
        with connected(settings) as gateway:
            (answer,) = gateway.submit([encode(event)])
    return dict(json.loads(answer))


def _ask_first(event: Fields, settings: ClientSettings) -> None:
    if not knows_a_daemon(settings):
        raise click.UsageError("only a daemon can preview the loss: give its --url, or --yes")
    preview = _decided(event, settings, dry_run=True)
    if "reason" not in preview:
        echo_lines(_report(preview, is_preview=True), err=True)
        click.confirm("Go ahead?", abort=True, err=True)


def _still_there(decision: Fields, settings: ClientSettings) -> Fields:
    """The drain is done by now, so a failure here must not hide that."""
    if decision["status"] == "applied" and "items" in decision:
        return {"still_there": [item["id"] for item in decision["items"] if "reason" in item]}
    if not knows_a_daemon(settings):
        note("Warning: only a daemon can say what is still there: give its --url")
        return {}
    with daemon(settings) as client:
        try:
            held = client.placements(decision["pool"], target=decision["target"])
            return {"still_there": [each["id"] for each in held]}
        except LogError as error:
            note(f"Warning: what is still there is unknown: {error}")
            return {}


def _report(decision: Fields, is_preview: bool) -> Iterator[str]:
    subject, kind = decision.get("target", decision.get("id")), decision["type"]
    if "reason" in decision:
        yield f"{decision['status'].capitalize()}: {decision['reason']['message']}"
    elif decision["status"] == "duplicate":
        why = decision.get("warning", {}).get("message", "this was done before")
        yield f"Nothing to do: {why}."
    elif kind == "move":
        yield formatting.outcome(decision, is_preview=is_preview)
    else:
        yield f"{subject} {'would be' if is_preview else 'is'} {_DONE[kind]}."
    yield from (
        f"  {formatting.outcome(i, is_preview=is_preview)}" for i in decision.get("items", ())
    )
    if held := decision.get("still_there"):
        names = formatting.some(held)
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
@click.option("--yes", "-y", is_flag=True, help="Do not show the preview and ask first.")
def remove(target: str, evacuate: bool) -> Fields:
    """Take a part away. With --evacuate, what fits nowhere else is released."""
    return {"target": target, "evacuate": evacuate}


@_sends_one_event
@click.argument("arrival_id", metavar="ID")
@click.option("--to", metavar="NAME=VALUE", multiple=True, help="A field of the place; repeatable.")
def move(arrival_id: str, to: Sequence[str]) -> Fields:
    """Place a live arrival somewhere else.

    The policy chooses, unless --to gives the place: host=h3, machine=m1, devices=a,b, servers=a,b,
    path=a,b,c, or in a hall --to row=r1 --to groups.r1-0=4. It may also be one JSON object.
    """
    is_json = len(to) == 1 and to[0].lstrip().startswith("{")
    return {"id": arrival_id, "pin": read_value(to[0]) if is_json else read_pairs(to) or None}


@_sends_one_event
@click.argument("arrival_id", metavar="ID")
def release(arrival_id: str) -> Fields:
    """Free a placement."""
    return {"id": arrival_id}
