"""What can keep a VM from a host. Each constraint is written once, with its own explanation.

A VM's labels and its group's rules all come down to a `Selector` on one label, which can be put to
one host or to a whole fleet.
"""
