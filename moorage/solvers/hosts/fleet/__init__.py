"""Scoring the hosts of a fixed fleet by the room that a VM would leave for those to come.

`mix` learns what is asked for, `options` lists the ways to place a VM, and `demands` says how much
of the mix a host could still take. `scarcity` and `scorer` are `auto`'s use of those, and
`fragmentation` is `fgd`'s. They need numpy, so only a fleet loads them.
"""
