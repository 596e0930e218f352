"""Keeps Python's cycle collector from stalling decisions to walk millions of live placements.

Placements form no cycles and are freed by reference counts, frozen or not.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def growing() -> Iterator[None]:
    """Hold the collector off while a shard loads."""
    gc.disable()
    try:
        yield
        gc.freeze()
    finally:
        gc.enable()


def thaw() -> None:
    """A shard is done with its engine and clients: let the next full collection reach them."""
    gc.unfreeze()


def settle() -> None:
    """Just before a full collection would fall due, make it, and exempt all that survives."""
    if gc.get_count()[2] >= gc.get_threshold()[2]:
        gc.collect()
        gc.freeze()
