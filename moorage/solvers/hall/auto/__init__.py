"""The default policy of a hall: priced greedy placement, with lookahead once the hall is tight.

`grid` turns the hall into arrays, `moves` lists the ways to place a request, `prices` says what
each costs the future, and `search` follows the cheapest through a batch and sampled futures.
"""

from moorage.solvers.hall.auto.policy import Auto

__all__ = ["Auto"]
