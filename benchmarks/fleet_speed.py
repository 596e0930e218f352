"""CPU time of an event in a fleet that fills up, in lines of a loop that parses and rewrites JSON.

Run as `python -m benchmarks.fleet_speed [LOG]`. The targets are at most 40 lines, and at most twice
as much with ten times the hosts and arrivals. Only arrivals are replayed, rejected ones too.
"""

import argparse
import io
import json
import time
from collections.abc import Iterator
from typing import Any

import orjson

from moorage import Engine
from moorage.replay.files import read_records
from moorage.replay.generate import generate

SCALE, SLICES = 10, 100


def scaled(events: list[dict[str, Any]], copies: int) -> Iterator[bytes]:
    """Each host and arrival so many times over. A copy has racks and groups of its own."""
    for event in events:
        if event["type"] == "pool":
            hosts = [_copy_of(host, copy) for copy in range(copies) for host in event["hosts"]]
            yield orjson.dumps(event | {"hosts": hosts})
        elif event["type"] == "vm":
            yield from (orjson.dumps(_copy_of(event, copy)) for copy in range(copies))


def _copy_of(part: dict[str, Any], copy: int) -> dict[str, Any]:
    renamed: dict[str, Any] = {
        name: f"{part[name]}/{copy}" for name in ("id", "group") if name in part
    }
    if "rack" in part.get("labels", ()):
        renamed["labels"] = part["labels"] | {"rack": f"{part['labels']['rack']}/{copy}"}
    return part | renamed


class Run:
    def __init__(self, records: list[bytes], policy: str) -> None:
        self._engine, self._records = Engine(force_policy=policy), records
        self.spent_s = {"placed": 0.0, "rejected": 0.0}
        self.counts = dict.fromkeys(self.spent_s, 0)
        self.loop_s = 0.0

    def play(self, number: int) -> None:
        size = len(self._records)
        records = self._records[number * size // SLICES : (number + 1) * size // SLICES]
        for record in records:
            start_s = time.process_time()
            (decision := self._engine.submit(record)).to_json()
            if decision.status in self.counts:
                self.spent_s[decision.status] += time.process_time() - start_s
                self.counts[decision.status] += 1
        lines, sink = [record.decode() for record in records if len(record) < 10_000], io.StringIO()
        start_s = time.process_time()
        for line in lines:
            sink.write(json.dumps(json.loads(line)) + "\n")
        self.loop_s += time.process_time() - start_s

    def mean_s(self, *statuses: str) -> float:
        return sum(map(self.spent_s.__getitem__, statuses)) / sum(
            map(self.counts.__getitem__, statuses)
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("log", nargs="?", help="of fleets; by default, a generated one")
    parser.add_argument("--policy", default="auto")
    options = parser.parse_args()
    log = options.log
    events = list(map(orjson.loads, read_records(log)) if log else generate(["fleet"], 10_000))
    runs = [Run(list(scaled(events, copies)), options.policy) for copies in (1, SCALE)]
    for number in range(SLICES):  # in turns, so that both meet the same noise
        for run in runs:
            run.play(number)
    line_s = runs[0].loop_s / sum(runs[0].counts.values())
    print(f"a line of the JSON loop: {1e6 * line_s:.1f} µs")
    for name, statuses in (("an event", ("placed", "rejected")), ("a rejection", ("rejected",))):
        small_s, large_s = (run.mean_s(*statuses) for run in runs)
        print(f"{name}: {small_s / line_s:.1f} lines; {large_s / small_s:.2f} times that at scale")


if __name__ == "__main__":
    main()
