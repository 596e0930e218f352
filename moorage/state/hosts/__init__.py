"""The ledger of a `hosts` pool: VMs on an elastic pool of like hosts, or on a fixed fleet."""

from moorage.state.hosts.host import Host
from moorage.state.hosts.ledger import HostsLedger
from moorage.state.hosts.occupancy import VmAllocation

__all__ = ["Host", "HostsLedger", "VmAllocation"]
