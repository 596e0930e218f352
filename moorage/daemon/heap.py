"""Keeps Python's cycle collector from stalling decisions to walk millions of live placements.

Placements form no cycles and are freed by reference counts, frozen or not.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def growing() -> Iterator[None]:
    """For loading a shard: collect what its last life left, then hold the collector off."""
    if gc.get_freeze_count():
        gc.unfreeze()
        gc.collect()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def settle() -> None:
    """Just before a full collection would fall due, make it, and exempt all that survives."""
    if gc.get_count()[2] >= gc.get_threshold()[2]:
        gc.collect()
        gc.freeze()
