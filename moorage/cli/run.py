"""`moorage run`."""

import sys
from typing import Any

import click

from moorage.cli.console import Exit
from moorage.cli.settings import read_settings, settings_options
from moorage.daemon.settings import DaemonSettings


@click.command()
@settings_options(DaemonSettings)
def run(**options: Any) -> None:
    """Run the daemon, on Kafka or on a SQLite log."""
    settings = read_settings(DaemonSettings, options)
    from moorage.daemon.service import run_daemon  # slow to load, and --help does not need it

    if not run_daemon(settings):
        sys.exit(Exit.FOUND_FAULT)
