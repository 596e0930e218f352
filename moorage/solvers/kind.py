"""A pool kind: its ledger, with the policies and offline algorithms that work on it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from typing import Any

from moorage.solvers.offline import Planner
from moorage.solvers.policy import AnyPolicy
from moorage.state.ledger import AnyLedger

KIND_NAMES = ("power", "hall", "hosts", "machines", "network", "servers")


@dataclass(frozen=True, kw_only=True)
class Kind:
    ledger: Callable[[Any], AnyLedger]  # from a declaration; raises `InvalidEvent`
    policies: Mapping[str, type[AnyPolicy]]
    planners: Mapping[str, Planner]  # the first is the default
    # A bound tighter than the ledger's own, but too costly for anything but a final summary.
    tight_bound: Callable[[Any], float] | None = None


@cache
def kind_named(name: str) -> Kind:
    """The `KIND` of `moorage.solvers.<name>`, loaded on demand because OR-Tools is slow to load."""
    kind: Kind = import_module(f"moorage.solvers.{name}").KIND
    return kind
