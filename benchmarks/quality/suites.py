"""The suite of each kind."""

from benchmarks.quality import balancing, hosts, power, servers

SUITES = {
    "hosts": hosts.ELASTIC,
    "fleet": hosts.FLEETS,
    "machines": balancing.MACHINES,
    "network": balancing.NETWORK,
    "power": power.POWER,
    "hall": power.HALL,
    "servers": servers.SERVERS,
}
