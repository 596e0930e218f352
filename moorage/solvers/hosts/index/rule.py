"""How an index orders its hosts and scores them. The least score wins."""

import math
from enum import IntEnum
from typing import NamedTuple


class Order(IntEnum):
    RANK = 0  # as the caller ranks them; a search starts from the first
    ROOM = 1  # by the sum of their free shares, likewise
    END = 2  # by when their last VM should end; a search starts at the VM's end
    CLASS = 3  # by the mean log lifetime of their VMs; a search starts at the VM's


class Rule(NamedTuple):
    """The fields are in the order in which score.h reads them."""

    order: Order
    window: int = 1  # hosts with room to score, on each side of where a search starts
    ceiling: float = math.inf  # the score of an empty host, before `stranded`
    # Weights on:
    position: float = 0.0  # the hosts scored before this one
    leftover: float = 0.0  # the root of what would be left of its scarcest resource
    imbalance: float = 0.0  # growth of the gap between its scarcest and its freest resource
    stranded: float = 0.0  # the room left, if no common shape of VM could use it
    end_gap: float = 0.0  # doublings between its remaining life and the VM's
    overhang: float = 0.0  # the share of the VM's life that would fall after the host's end
    class_gap: float = 0.0  # doublings between its VMs' typical lifetime and this VM's
    outlive: float = 0.0  # roughly, the chance that the VM outlives them all
    # And, where the two ends are over FAR_DOUBLINGS apart, on:
    crowding: float = 0.0  # taking room on a long-lived host that has few long VMs yet
    stretching: float = 0.0  # prolonging a short-lived host that has little room for long VMs
