"""Online placement of power demands, racks, VMs, jobs, flows and replicated apps.

The names exported here are the whole public Python surface.
"""

from moorage.events.decision import Decision
from moorage.events.reasons import Reason
from moorage.handlers.engine import Engine
from moorage.handlers.pool import PoolStatus
from moorage.state.errors import RecoveryError

__all__ = ["Decision", "Engine", "PoolStatus", "Reason", "RecoveryError"]
