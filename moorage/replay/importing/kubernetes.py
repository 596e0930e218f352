"""A Kubernetes cluster as a fleet, with its pods as VMs."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal

from moorage.events import limits
from moorage.replay.compare.consolidation import PER_HOST
from moorage.replay.files import FileError, name_of
from moorage.replay.files.errors import warn
from moorage.replay.importing.inventory import Inventory
from moorage.replay.importing.kubernetes_objects import Container, Node, Pod, read_objects
from moorage.replay.importing.numbers import tidy
from moorage.replay.importing.row import Event
from moorage.replay.importing.sheet import tally

_EMPTY = "(empty)"  # a label's value cannot be "", and no Kubernetes label can be this


def inventory(paths: Sequence[str], encoding: str | None, pins: bool) -> Inventory:
    found = Inventory(", ".join(map(name_of, paths)))
    left_out, lost = Counter[str](), Counter[str]()
    nodes, pods = _read(paths, encoding, left_out)
    if not nodes:
        raise FileError(found.file, "there are no nodes; add those of: kubectl get nodes -o json")
    room = {name: dict(n.status.allocatable or n.status.capacity) for name, n in nodes.items()}
    counts_pods = all("pods" in amounts for amounts in room.values())
    for name, pod in pods.items():
        node = pod.spec.node_name
        request = effective_request(pod) | ({"pods": Decimal(1)} if counts_pods else {})
        if pod.status.phase in ("Succeeded", "Failed"):
            left_out["finished pods"] += 1
        elif not pins and node in nodes and _belongs_to_node(pod):
            left_out["DaemonSet and static pods, taken off their nodes' room"] += 1
            room[node] = {r: max(Decimal(0), n - request.get(r, 0)) for r, n in room[node].items()}
        else:
            vm = {"id": name, "resources": _plain(request), "owner": pod.metadata.namespace}
            if node in nodes and _belongs_to_node(pod):
                vm["meta"] = {PER_HOST: True}  # it never moves, so its rules do not matter
            else:
                vm |= {"labels": labels} if (labels := _required_labels(pod, lost)) else {}
                lost.update(_other_rules(pod))
            found.vms.append((vm, node or None))
    _add_hosts(found, nodes, room, lost)
    found.notes.append("cpu is in cores and memory in bytes, as quantities such as 16Gi are")
    found.notes += [f"left out: {tally(left_out)}"] if left_out else []
    found.notes += [f"not carried over: {tally(lost)}"] if lost else []
    return found


def effective_request(pod: Pod) -> dict[str, Decimal]:
    """What the scheduler reserves: the most that runs at any stage, plus the pod's overhead."""
    statuses = [*pod.status.container_statuses, *pod.status.init_container_statuses]
    granted = {status.name: status.resources.requests for status in statuses}

    def request(container: Container) -> Counter[str]:
        # A limit stands in for a missing request. During a resize, the larger amount is held.
        asked = container.resources.limits | container.resources.requests
        return _billionths(asked) | _billionths(granted.get(container.name, {}))

    running, peak = Counter[str](), Counter[str]()
    for container in pod.spec.init_containers:
        peak |= running + request(container)
        if container.restart_policy == "Always":  # a sidecar, which runs beside all that follows
            running += request(container)
    peak |= sum(map(request, pod.spec.containers), running)
    whole_pod = _billionths(pod.spec.resources.requests)
    total = Counter({**peak, **whole_pod}) + _billionths(pod.spec.overhead)
    return {name: Decimal(total[name]) / 10**9 for name in dict.fromkeys(["cpu", "memory", *total])}


def _billionths(amounts: Mapping[str, Decimal]) -> Counter[str]:
    return Counter({name: int(amount * 10**9) for name, amount in amounts.items()})


def _plain(amounts: Mapping[str, Decimal]) -> dict[str, float]:
    return {name: tidy(float(amount)) for name, amount in amounts.items()}


def _read(
    paths: Sequence[str], encoding: str | None, left_out: Counter[str]
) -> tuple[dict[str, Node], dict[str, Pod]]:
    """Of an object that is listed twice, the later stands."""
    nodes, pods = {}, {}
    for path in paths:
        for item in read_objects(path, encoding):
            if isinstance(item, Node):
                nodes[item.metadata.name] = item
            elif isinstance(item, Pod):
                pods[f"{item.metadata.namespace}/{item.metadata.name}"] = item
            else:
                left_out[f"{item} objects"] += 1
    return nodes, pods


def _belongs_to_node(pod: Pod) -> bool:
    return any(owner.kind in ("DaemonSet", "Node") for owner in pod.metadata.owner_references)


def _required_labels(pod: Pod, lost: Counter[str]) -> Event:
    """The node selector, and as much of the node affinity as says "one of these values"."""
    allowed = {name: [value] for name, value in pod.spec.node_selector.items()}
    affinity = pod.spec.affinity.node_affinity
    terms = affinity.required_during_scheduling_ignored_during_execution.node_selector_terms
    is_whole = not affinity.preferred_during_scheduling_ignored_during_execution and len(terms) < 2
    for term in terms if len(terms) == 1 else ():
        is_whole &= not term.match_fields
        for rule in term.match_expressions:
            values = [value for value in allowed.get(rule.key, rule.values) if value in rule.values]
            if rule.operator == "In" and values:
                allowed[rule.key] = values
            else:
                is_whole = False
    if not is_whole:
        lost["node affinities"] += 1
    labels = {name: [value or _EMPTY for value in values] for name, values in allowed.items()}
    return {name: values if len(values) > 1 else values[0] for name, values in labels.items()}


def _other_rules(pod: Pod) -> list[str]:
    spec = pod.spec
    rules = {
        "pod affinities": spec.affinity.pod_affinity or spec.affinity.pod_anti_affinity,
        "topology spread constraints": spec.topology_spread_constraints,
        "host ports": any(port.host_port for c in spec.containers for port in c.ports),
        "volume claims": any("persistentVolumeClaim" in volume for volume in spec.volumes),
        "device claims": spec.resource_claims,
    }
    return [rule for rule, is_used in rules.items() if is_used]


def _add_hosts(
    found: Inventory,
    nodes: Mapping[str, Node],
    room: Mapping[str, Mapping[str, Decimal]],
    lost: Counter[str],
) -> None:
    # Every host lists all that pods ask for, so that a pod which no node can take is rejected.
    asked = dict.fromkeys((name for vm, _ in found.vms for name in vm["resources"]), 0)
    selected = {name for vm, _ in found.vms for name in vm.get("labels", ())}
    for name, node in nodes.items():
        if not node.status.allocatable and not node.status.capacity:
            warn(found.file, f"the node {name!r} reports no capacity")
        resources = asked | {r: amount for r, amount in _plain(room[name]).items() if amount}
        host: Event = {"id": name, "resources": resources or {"cpu": 0}}
        if labels := node.metadata.labels:
            host["labels"] = {label: labels[label] or _EMPTY for label in _kept(labels, selected)}
        found.hosts[name] = host
        if len(labels) > limits.MAX_LABELS:
            lost[f"labels beyond a node's first {limits.MAX_LABELS}"] += (
                len(labels) - limits.MAX_LABELS
            )
        is_down = any(
            c.type == "Ready" and c.status not in ("True", True) for c in node.status.conditions
        )
        if node.spec.unschedulable or is_down:
            found.drained.append(name)
        else:
            lost.update("taints" for _ in node.spec.taints)


def _kept(labels: Iterable[str], selected: set[str]) -> list[str]:
    ranked = sorted(labels, key=lambda name: (name not in selected, "topology" not in name))
    return ranked[: limits.MAX_LABELS]
