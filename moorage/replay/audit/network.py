"""The constraints of a `network` pool. Use has no limit, so only the paths are checked."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import pairwise

from moorage.events import limits
from moorage.events.base import Placement
from moorage.events.network import Flow, Link, NetworkExtension, NetworkPool
from moorage.replay.audit.model import PoolModel, require


class Model(PoolModel):
    def __init__(self, pool: NetworkPool) -> None:
        self._names: dict[tuple[str, str], str] = {}
        self._next_nodes: defaultdict[str, list[str]] = defaultdict(list)
        self._install(pool.links)

    def _install(self, links: list[Link]) -> None:
        for link in links:
            name = f"{link.source}->{link.sink}"
            plain = "->" not in link.source and "->" not in link.sink
            usable = plain and len(name) <= limits.MAX_NAME_CHARS
            self._names[link.source, link.sink] = name if usable else f"#{len(self._names)}"
            self._next_nodes[link.source].append(link.sink)

    def extend(self, extension: NetworkExtension) -> None:
        self._install(extension.links)

    def add(self, arrival: Flow, placement: Placement) -> None:
        require(list(placement) == ["path"], "the placement should give only a path")
        nodes = placement["path"]
        require(isinstance(nodes, list), "the path is not a list of nodes")
        ends = [*nodes[:1], *nodes[-1:]]
        require(ends == [arrival.source, arrival.sink], "the path does not join the flow's ends")
        require(len(set(nodes)) == len(nodes), "the path has a loop")
        for hop in pairwise(nodes):
            require(hop in self._names, f"no link leads from {hop[0]!r} to {hop[1]!r}")

    def remove(self, arrival: Flow, placement: Placement) -> None:
        """A flow leaves no constraint behind."""

    def parts(self, arrival: Flow, placement: Placement) -> Iterable[str]:
        return [self._names[hop] for hop in pairwise(placement["path"])]

    def has_room(self, arrival: Flow, drained: set[str]) -> bool:
        reached, unexplored = {arrival.source}, [arrival.source]
        while unexplored:
            node = unexplored.pop()
            for other in self._next_nodes[node]:
                if other not in reached and self._names[node, other] not in drained:
                    reached.add(other)
                    unexplored.append(other)
        return arrival.sink in reached
