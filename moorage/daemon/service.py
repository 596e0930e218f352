"""Starts a daemon's parts, and stops them in order."""

import signal
import time
from contextlib import ExitStack, closing
from threading import Event

import structlog

from moorage.daemon.embedded.backend import EmbeddedBackend
from moorage.daemon.http.app import create_app
from moorage.daemon.http.server import bind, serving
from moorage.daemon.kafka.backend import KafkaBackend
from moorage.daemon.log import Backend, LogError
from moorage.daemon.output import configure_logging
from moorage.daemon.settings import Address, DaemonSettings
from moorage.daemon.shard_manager import ShardManager
from moorage.solvers.compiled import NOT_COMPILED, is_compiled
from moorage.state.errors import RecoveryError

_TICK_S = 0.05
_STOP_TIMEOUT_S = 25.0

logger = structlog.get_logger()


def run_daemon(settings: DaemonSettings) -> bool:
    """Run until SIGTERM or SIGINT. False if the daemon could not go on; the log says why."""
    configure_logging(settings.log_level)
    if not is_compiled():
        logger.warning("index_not_compiled", cause=NOT_COMPILED)
    stopping = Event()

    def stop(number: int, _: object) -> None:
        signal.signal(number, signal.SIG_DFL)  # a second signal ends the process at once
        stopping.set()

    signal.signal(signal.SIGTERM, stop)
    signal.signal(signal.SIGINT, stop)
    try:
        _run(settings, stopping)
    except (LogError, OSError, RecoveryError) as error:
        logger.critical("daemon_failed", cause=str(error))
        return False
    logger.info("daemon_stopped")
    return True


def _run(settings: DaemonSettings, stopping: Event) -> None:
    with ExitStack() as parts:
        listener = parts.enter_context(bind(Address.parse(settings.listen)))
        url = f"http://{Address(*listener.getsockname()[:2])}"
        backend = parts.enter_context(closing(_open_backend(settings, url)))
        manager = ShardManager(backend, settings)
        # Shards stop after HTTP, so that requests under way get their answers.
        parts.callback(manager.stop, _STOP_TIMEOUT_S)
        parts.enter_context(serving(create_app(manager, settings), listener))
        logger.info("daemon_started", url=url, log=settings.kafka or str(settings.data_dir))
        while not stopping.is_set():
            manager.reconcile()
            if manager.all_refused():
                raise RecoveryError("; ".join(manager.troubles()))
            time.sleep(_TICK_S)


def _open_backend(settings: DaemonSettings, url: str) -> Backend:
    if settings.kafka:
        return KafkaBackend(settings, settings.advertise_url or url)
    return EmbeddedBackend(settings.data_dir, settings.retention_s)
