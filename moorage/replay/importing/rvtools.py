"""The workbook that RVTools exports from vSphere."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Mapping

from moorage.replay.importing.columns import Field
from moorage.replay.importing.inventory import Inventory
from moorage.replay.importing.layouts import Names, listed
from moorage.replay.importing.row import Event, Row
from moorage.replay.importing.sheet import Sheet

# The last alias of each is the heading that RVTools writes when told to use its internal names.
HOSTS = (
    Field("host", "vHostName"),
    Field("cpu", "# Cores,vHostNumCpuCores", "number"),
    Field("memory", "# Memory,vHostMemorySize", "number"),
    Field("maintenance", "in Maintenance Mode,vHostinMaintenanceMode", required=False),
    Field("datacenter", "vHostDatacenter", required=False),
    Field("cluster", "vHostCluster", required=False),
)
VMS = (
    Field("vm", "vInfoVMName"),
    Field("cpu", "CPUs,vInfoCPUs", "number"),
    Field("memory", "vInfoMemory", "number"),
    Field("powerstate", "vInfoPowerstate"),
    Field("host", "vInfoHost"),
    Field("template", "vInfoTemplate", required=False),
    Field("placeholder", "SRM Placeholder,vInfoSRMPlaceHolder", required=False),
    Field("vm_id", "VM UUID,vInfoObjectID", required=False),
    Field("datacenter", "vInfoDataCenter", required=False),
    Field("cluster", "vInfoCluster", required=False),
)
_RESOURCES = ("cpu", "memory")
_GROUPED = re.compile(r"\d{1,3}([.,]\d{3})+")
_PLACES = ("datacenter", "cluster")


def inventory(
    file: str, hosts: Sheet, vms: Sheet, powered_off: bool, overcommit: Mapping[str, float]
) -> Inventory:
    found, names = Inventory(file), Names("host")

    def host(row: Row) -> Event:
        part: Event = {"id": row.id("host"), "resources": _amounts(row)}
        is_drained = _is_set(row, "maintenance")
        found.hosts[part["id"]] = names.add(row, part | _labels(row))
        if is_drained:
            found.drained.append(part["id"])
        return part

    def vm(row: Row) -> tuple[Event, str | None, str] | None:
        if why := _why_left_out(row, powered_off):
            vms.left_out[why] += 1
            return None
        fields = {"id": row.id("vm"), "resources": _amounts(row)} | _labels(row)
        second_name = row.text("vm_id") if row.has("vm_id") else f"row {row.line}"
        return fields, row.id("host") if row.has("host") else None, second_name

    listed(hosts, host)
    read = list(filter(None, vms.convert(vm)))
    _tell_namesakes_apart(read)
    found.vms = [(fields, host_name) for fields, host_name, _ in read]
    _keep_known_places(found)
    _set_overcommit(found, overcommit)
    found.notes.append("not carried over: DRS rules, reservations, HA spare room and storage")
    return found


def _amounts(row: Row) -> dict[str, float]:
    return {name: _whole_number(row, name) for name in _RESOURCES}


def _whole_number(row: Row, field: str) -> float:
    """RVTools counts in whole cores and MiB, so "16.384" is a number with its thousands grouped."""
    text = row.text(field)
    return int(re.sub("[.,]", "", text)) if _GROUPED.fullmatch(text) else row.number(field)


def _labels(row: Row) -> Event:
    labels = {name: row.id(name) for name in _PLACES if row.has(name)}
    return {"labels": labels} if labels else {}


def _is_set(row: Row, field: str) -> bool:
    return row.has(field) and row.flag(field)


def _why_left_out(row: Row, powered_off: bool) -> str | None:
    if _is_set(row, "template") or _is_set(row, "placeholder"):
        return "templates and placeholders"
    if not powered_off and row.text("powerstate").casefold().replace(" ", "") != "poweredon":
        return "VMs that are not on (see --powered-off)"
    return None


def _tell_namesakes_apart(vms: list[tuple[Event, str | None, str]]) -> None:
    """A name need only be unique in its folder, and a VM ID in its vCenter."""
    uses, seen = Counter(fields["id"] for fields, _, _ in vms), Counter[str]()
    for fields, _, second_name in vms:
        if uses[fields["id"]] > 1:
            name = f"{fields['id']} ({second_name})"
            seen[name] += 1
            fields["id"] = name if seen[name] == 1 else f"{name} {seen[name]}"


def _keep_known_places(found: Inventory) -> None:
    """A VM stays in its cluster, unless no listed host is in it."""
    places = [host.get("labels", {}).items() for host in found.hosts.values()]
    for vm, host in found.vms:
        wanted = vm.get("labels", {}).items()
        offered = [found.hosts[host].get("labels", {}).items()] if host in found.hosts else places
        if not any(wanted <= place for place in offered):
            del vm["labels"]


def _set_overcommit(found: Inventory, given: Mapping[str, float]) -> None:
    """By default, the least that the busiest host needs for what it runs today."""
    factors = {}
    for name in _RESOURCES:
        loads: defaultdict[str, float] = defaultdict(float)
        for vm, host in found.vms:
            if host in found.hosts and found.hosts[host]["resources"][name]:
                loads[host] += vm["resources"][name]
        ratios = {host: load / found.hosts[host]["resources"][name] for host, load in loads.items()}
        busiest = max(ratios, key=ratios.__getitem__, default=None)
        if busiest and ratios[busiest] > 1:
            factors[name] = math.ceil(round(ratios[busiest] * 100, 9)) / 100
            found.notes.append(
                f"{busiest!r} runs {loads[busiest]:,.0f} {name} on "
                f"{found.hosts[busiest]['resources'][name]:,.0f}, an overcommit of "
                f"{factors[name]:g}; the pool allows {given.get(name, factors[name]):g} "
                "(see --overcommit)"
            )
    found.overcommit = factors | dict(given)
