"""The paper's sizes, as whole numbers: a VM weighs its largest share of a host."""

from moorage.events.hosts import Vm
from moorage.state.hosts import HostsLedger

# Every small g divides it, so g VMs of size 1/g fill a host exactly.
HOST = 2**14 * 3**3 * 5**3 * 7 * 11 * 13


def weigh(ledger: HostsLedger, vm: Vm) -> int:
    return int(min(ledger.shape(vm).size, 2) * HOST + 1e-3)  # one that was forced may be any size


def harmonic_class(weight: int, classes: int) -> int:
    """j for a size in (1/(j+1), 1/j], and the last class for all that are smaller."""
    return min(HOST // weight or 1, classes) if weight else classes


def full_load(weight: int) -> int:
    """The weight of a host full of VMs that all weigh this much."""
    return (HOST // weight or 1) * weight
