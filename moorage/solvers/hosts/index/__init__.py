"""Hosts kept in order, so that a VM is scored against a few near it rather than against them all.

`plain.Index` defines the behaviour. The compiled twin gives the same answers in logarithmic time.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from moorage.solvers.hosts.index.rule import Order, Rule

if TYPE_CHECKING:
    from moorage.solvers.hosts.index.plain import Index
else:
    try:
        Index = import_module(f"{__name__}._compiled").Index
    except ImportError:
        from moorage.solvers.hosts.index.plain import Index

__all__ = ["Index", "Order", "Rule"]
