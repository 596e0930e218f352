"""Events and instances for the tests of `network` pools."""

from itertools import pairwise, permutations

from moorage.handlers.engine import registry_of
from moorage.solvers.lp import LinearProgram
from tests.machines.logs import random_size


def network(capacities):
    links = [{"from": a, "to": b, "capacity": c} for (a, b), c in capacities.items()]
    return {"type": "pool", "pool": "p", "kind": "network", "links": links}


def flow(name, source, sink, size=1, **fields):
    ends = {"from": source, "to": sink}
    return {"type": "flow", "pool": "p", "id": str(name), **ends, "size": size, **fields}


def ledger_of(engine):
    return registry_of(engine).pools["p"].ledger


def random_links(rng, nodes="abcde", capacities=(1, 2, 3, 5, 10)):
    """A ring, so that every flow has a path, and about half of the other links."""
    pairs = [
        *pairwise(nodes + nodes[0]),
        *(p for p in permutations(nodes, 2) if rng.random() < 0.5),
    ]
    return {pair: rng.choice(capacities) for pair in pairs}


def random_flows(rng, count, amounts=(1, 2, 3, 5, 8, 40)):
    return [flow(n, *rng.sample("abcde", 2), random_size(rng, amounts)) for n in range(count)]


def simple_paths(links, path, sink):
    if path[-1] == sink:
        yield path
        return
    for a, b in links:
        if a == path[-1] and b not in path:
            yield from simple_paths(links, [*path, b], sink)


def least_peak(links, columns):
    """The path LP with every column written out: for each flow, the loads of each of its paths."""
    lp = LinearProgram()
    rows = {link: lp.add_row(upper=0) for link in [*links, "exceptional"]}
    lp.add_column([(row, -1) for row in rows.values()], cost=1)
    for paths in columns:
        once = lp.add_row(lower=1, upper=1)
        for loads in paths:
            lp.add_column([(once, 1), *((rows[link], load) for link, load in loads.items())])
    return lp.solve().objective
