"""The `moorage` command group."""

from importlib import import_module
from typing import Any

import click

from moorage.cli.console import handle_errors

_MODULES = {
    "run": "run",
    **dict.fromkeys(("status", "list", "fit"), "asking"),
    **dict.fromkeys(("drain", "undrain", "remove", "move", "release"), "acting"),
    "send": "stream",
    "tail": "stream",
    "record": "stream",
    "replay": "replay",
    "plan": "plan",
    "compare": "compare",
    "audit": "audit",
    "import": "import_",
    "generate": "generate",
    "schema": "schema",
}


class _LazyGroup(click.Group):
    """Loads only the command that is run: `replay` should not wait for Kafka and HTTP libraries."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_MODULES)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _MODULES:
            return None
        members = vars(import_module(f"moorage.cli.{_MODULES[cmd_name]}")).values()
        return next(m for m in members if isinstance(m, click.Command) and m.name == cmd_name)

    def invoke(self, ctx: click.Context) -> Any:
        with handle_errors():
            return super().invoke(ctx)


@click.group(cls=_LazyGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="moorage")
def main() -> None:
    """Place power demands, racks, VMs, jobs, flows and replicated apps as they arrive."""
