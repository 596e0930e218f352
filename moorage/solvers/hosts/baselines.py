"""The plain rules: first fit and best fit."""

from moorage.solvers.hosts.index import Order, Rule
from moorage.solvers.hosts.indexed import IndexedPolicy


class FirstFit(IndexedPolicy):
    """Of the busy hosts with room, the one that opened earliest.

    Buchbinder et al., Online Virtual Machine Allocation with Predictions, Algorithm 7. With one
    resource it never keeps more than four times the peak load busy (Lemma A.1).
    """

    rule = Rule(Order.RANK)


class BestFit(IndexedPolicy):
    """The busy host that is left with the least, summed over its resources. No guarantee."""

    rule = Rule(Order.ROOM)
