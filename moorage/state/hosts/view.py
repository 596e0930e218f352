"""A pool's figures and state, as an operator sees them."""

from itertools import islice
from typing import Any

from moorage.state.hosts.occupancy import Occupancy
from moorage.state.ledger import Report

_MAX_HOSTS_SHOWN = 5000


def report(pool: Occupancy) -> Report:
    closed = [
        pool.hosts[name] for name in pool.drained | set(pool.overloaded()) if name in pool.hosts
    ]
    total, lost = pool.total_capacity(), sum(host.capacity for host in closed)
    in_service = pool.share_used(pool.load - lost + sum(host.free for host in closed), total - lost)
    return Report(
        objective="host_seconds",
        value=pool.host_seconds,
        bound=pool.bound_seconds,
        maximise=False,
        use=pool.use(),
        headroom=(1 - in_service) * (len(pool.hosts) - len(closed)),
    )


def describe(pool: Occupancy) -> dict[str, Any]:
    hosts = pool.busy_in_order() if pool.elastic else pool.hosts.values()
    return {
        "elastic": pool.elastic,
        "busy_hosts": len(pool.busy),
        "fewest_hosts": pool.fewest_hosts(),
        "peak_hosts": pool.peak_hosts,
        "used": pool.schema.amounts(pool.load),
        "overcommit": dict(pool.inventory.overcommit),
        "hosts": [host.describe(pool.schema) for host in islice(hosts, _MAX_HOSTS_SHOWN)],
        "left_out": {"hosts": max(0, len(pool.hosts) - _MAX_HOSTS_SHOWN)},
    }
