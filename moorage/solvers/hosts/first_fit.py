"""First fit: of the busy hosts with room, the one that opened earliest.

Buchbinder et al., Online Virtual Machine Allocation with Predictions, Algorithm 7. With one
resource it never keeps more than four times the peak load busy (Lemma A.1).
"""

from moorage.solvers.hosts.index import Order, Rule
from moorage.solvers.hosts.indexed import IndexedPolicy


class FirstFit(IndexedPolicy):
    rule = Rule(Order.RANK)
