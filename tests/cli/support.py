"""Running commands as a user does: in this process where that is enough, else as a child."""

import json
import subprocess
import sys

from click.testing import CliRunner

from moorage.cli.main import main

COMMAND = [sys.executable, "-c", "from moorage.cli.main import main; main()"]

POOL = {
    "type": "pool",
    "pool": "east",
    "kind": "power",
    "devices": 2,
    "capacity": 100,
    "failover_capacity": 100,
    "policy": "first-fit",
}


def event(event_type, **fields):
    return {"type": event_type, "pool": "east", **fields}


def demand(name, power, **more):
    return event("demand", id=name, power=power, **more)


def as_log(events):
    lines = (event if isinstance(event, str) else json.dumps(event) for event in events)
    return "".join(f"{line}\n" for line in lines)


def parsed(text):
    return [json.loads(line) for line in text.splitlines()]


def moorage(*arguments, stdin=None, code=0):
    """The result of a command, which must have ended with this exit code and no traceback."""
    result = CliRunner().invoke(main, list(map(str, arguments)), stdin, catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def spawn(*arguments, **streams):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    return subprocess.Popen([*COMMAND, *map(str, arguments)], **pipes | streams)
