"""Each kind's ledger, policies and offline algorithms, imported only when the kind is used."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from moorage.solvers.gang import GangSolver
from moorage.solvers.offline import Planner
from moorage.solvers.policy import AnyPolicy
from moorage.solvers.shortcut import AnyShortcut
from moorage.state.ledger import AnyLedger


@dataclass(frozen=True, kw_only=True)
class Solvers:
    ledger: Callable[[Any], AnyLedger]  # a class, built from a declaration; raises `InvalidEvent`
    policies: Mapping[str, type[AnyPolicy]]
    planners: Mapping[str, Planner]  # the first is the default
    shortcut: type[AnyShortcut]
    place_gang: GangSolver | None = None  # None where arrivals never keep each other out
    # A bound tighter than the ledger's own, but too costly for anything but a final summary.
    tight_bound: Callable[[Any], float] | None = None


def load_solvers(kind: str) -> Solvers:
    """Each kind has a package of its own name here."""
    solvers: Solvers = import_module(f"moorage.solvers.{kind}").SOLVERS
    return solvers
