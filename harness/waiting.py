"""Waiting for other processes."""

import socket
import time
from random import SystemRandom


def wait_for(condition, what, timeout_s=90):
    """The first true value of `condition()`."""
    deadline_s = time.monotonic() + timeout_s
    while not (value := condition()):
        if time.monotonic() > deadline_s:
            raise TimeoutError(f"waited {timeout_s} s for {what() if callable(what) else what}")
        time.sleep(0.05)
    return value


def free_port():
    # Below the range that the kernel hands out, so no client takes it while a server restarts.
    while True:
        port = SystemRandom().randrange(20_000, 32_000)
        with socket.socket() as probe:
            try:
                probe.bind(("127.0.0.1", port))
            except OSError:
                continue
        return port
