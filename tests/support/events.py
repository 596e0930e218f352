"""Short ways to write events for a pool called "p"."""


def event(event_type, **fields):
    return {"type": event_type, "pool": "p", **fields}


def fleet(**cpus):
    hosts = [{"id": name, "resources": {"cpu": cpu}} for name, cpu in cpus.items()]
    return event("pool", kind="hosts", hosts=hosts)


def vm(name, cpu, on=None, **fields):
    pin = {} if on is None else {"pin": {"host": on}}
    return event("vm", id=name, resources={"cpu": cpu}, **pin, **fields)


def outcome(decision):
    return decision.reason.code if decision.reason else decision.status
