"""Synthetic logs. Each pool kind has a module here with `events(pool, arrivals, rng)`."""

from collections.abc import Iterator, Sequence
from importlib import import_module
from itertools import zip_longest
from random import Random
from typing import Any

from moorage.solvers.kind import KIND_NAMES


def generate(
    kinds: Sequence[str] = KIND_NAMES, arrivals: int = 200, seed: int = 0
) -> Iterator[dict[str, Any]]:
    """One pool of each kind, named after it and given `arrivals` arrivals, interleaved."""
    streams = [
        import_module(f"{__name__}.{kind}").events(kind, arrivals, Random(f"{seed}/{kind}"))
        for kind in dict.fromkeys(kinds)
    ]
    for turn in zip_longest(*streams):
        yield from (event for event in turn if event is not None)
