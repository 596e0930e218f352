"""How a command reaches a running system. Each library is slow to load, and only one is needed."""

import sys
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING

import click

from moorage.cli.console import Exit, note
from moorage.daemon.log import Gateway, LogError
from moorage.daemon.settings import ClientSettings
from moorage.state.errors import RecoveryError

if TYPE_CHECKING:
    from moorage.daemon.http.client import DaemonClient


@contextmanager
def reporting_errors() -> Iterator[None]:
    try:
        yield
    except (LogError, RecoveryError) as error:
        note(f"Error: {error}")
        sys.exit(Exit.CANNOT_RUN)


def knows_a_daemon(settings: ClientSettings) -> bool:
    """Beside Kafka, the daemon on this machine may well serve some other log."""
    return not settings.kafka or "url" in settings.model_fields_set


@contextmanager
def daemon(settings: ClientSettings) -> Iterator["DaemonClient"]:
    """For what only a daemon can answer."""
    from moorage.daemon.http.client import DaemonClient

    if not knows_a_daemon(settings):
        raise click.UsageError("only a daemon can answer this: give its --url")
    with reporting_errors(), closing(DaemonClient(settings)) as client:
        yield client


@contextmanager
def connected(settings: ClientSettings) -> Iterator[Gateway]:
    """The log, through Kafka if that is given and otherwise through a daemon."""
    if not settings.kafka:
        with daemon(settings) as client:
            yield client
        return
    from moorage.daemon.kafka.clients import Clients
    from moorage.daemon.kafka.gateway import KafkaGateway
    from moorage.daemon.kafka.topics import Topics

    with reporting_errors(), closing(KafkaGateway(Topics(Clients(settings)))) as gateway:
        yield gateway
