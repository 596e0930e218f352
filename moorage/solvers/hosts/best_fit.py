"""Best fit: the busy host that is left with the least, summed over its resources. No guarantee."""

from moorage.solvers.hosts.index import Order, Rule
from moorage.solvers.hosts.indexed import IndexedPolicy


class BestFit(IndexedPolicy):
    rule = Rule(Order.ROOM)
