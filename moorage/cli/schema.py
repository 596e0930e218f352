"""`moorage schema`."""

import click

from moorage.cli.console import echo_json
from moorage.schema import decision_schema, event_schema

_SCHEMAS = {"events": event_schema, "decisions": decision_schema}


@click.command()
@click.argument("subject", type=click.Choice(list(_SCHEMAS)), required=False)
def schema(subject: str | None) -> None:
    """Print JSON Schema for events or for decisions.

    With no argument, prints one object that holds each schema under its name.
    """
    echo_json(_SCHEMAS[subject]() if subject else {name: s() for name, s in _SCHEMAS.items()})
