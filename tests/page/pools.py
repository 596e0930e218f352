"""Small pools and arrivals, to which `show` adds the pool's name."""

MARKUP = '<img src=x onerror="alert(1)">/ü&#%20?'


def declare(kind, **fields):
    return {"type": "pool", "kind": kind, **fields}


def hall(upses, groups):
    """Each UPS has one PDU. The one row has a group of four tiles on each set of UPSes given."""
    limits = {"capacity": 100, "failover_capacity": 150}
    power = [{"id": ups, **limits} for ups in upses]
    power += [{"id": f"{ups}-pdu", "parent": ups, **limits} for ups in upses]
    groups = [{"id": "".join(on), "tiles": 4, "feeds": [f"{a}-pdu" for a in on]} for on in groups]
    rows = [{"id": "row", "room": "R", "cooling": "zone", "groups": groups}]
    return declare("hall", power=power, cooling=[{"id": "zone", "capacity": 100}], rows=rows)


def racks(group, count, power, **fields):
    pin = {"row": "row", "groups": {group: count}}
    sizes = {"count": count, "power": power, "cooling": 1}
    return {"type": "racks", "id": group, **sizes, "pin": pin, **fields}


def fleet(names="abc", **fields):
    return declare("hosts", hosts=[{"id": n, "resources": {"cpu": 8}} for n in names], **fields)


def vm(name, cpu, host, **fields):
    return {"type": "vm", "id": name, "resources": {"cpu": cpu}, "pin": {"host": host}, **fields}
