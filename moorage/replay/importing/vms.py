"""VM tables, and logs of creations and deletions."""

import heapq
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby, islice

from moorage.replay.files.errors import warn
from moorage.replay.importing.active_vms import ActiveVms, release
from moorage.replay.importing.fields import LABEL, META
from moorage.replay.importing.numbers import tidy
from moorage.replay.importing.ordering import Timed, check_sorted, sort_on_disk
from moorage.replay.importing.row import BadRow, Event, Row
from moorage.replay.importing.sheet import Sheet
from moorage.replay.wording import counted


@dataclass(frozen=True, slots=True)
class VmImport:
    sheet: Sheet
    pool: str
    resources: Sequence[str]
    host: Mapping[str, float] | None = None  # if given, the pool is declared
    is_sorted: bool = False

    def table(self, true_lifetimes: bool) -> Iterator[Event]:
        """One row for each VM. At equal times, releases come first."""
        rows = self._in_order(lambda row: self._span(row, true_lifetimes))
        active = ActiveVms(self.pool)
        ending: list[tuple[float, int, str]] = []

        def ended_by(time_s: float) -> Iterator[Event]:
            while ending and ending[0][0] <= time_s:
                end_s, _, name = heapq.heappop(ending)
                yield active.end(end_s, name)

        for position, (start_s, line, vm, end_s) in enumerate(rows):
            yield from ended_by(start_s)
            if vm["id"] in active.live:
                cause = f"the VM {vm['id']!r} of line {active.live[vm['id']]} is still running"
                self.sheet.refuse(BadRow(self.sheet.name, cause, line))
                continue
            if end_s is not None:
                heapq.heappush(ending, (end_s, position, vm["id"]))
            yield active.begin(vm, line)
        yield from ended_by(math.inf)

    def log(self, creations: Sequence[str], deletions: Sequence[str]) -> Iterator[Event]:
        """One row for each creation or deletion."""
        creates = {word.casefold(): word in creations for word in (*deletions, *creations)}
        active, strays = ActiveVms(self.pool), 0
        moments = groupby(
            self._in_order(lambda row: self._action(row, creates)), lambda row: row.time_s
        )
        for time_s, rows in moments:
            early: list[str] = []  # a log written newest first deletes before it creates
            for _, line, event, _ in rows:
                if event["type"] == "vm":
                    yield active.begin(event, line)
                elif event["id"] in active.live:
                    yield active.end(time_s, event["id"])
                else:
                    early.append(event["id"])
            for vm_id in early:
                # In a pool that exists already, the VM may have come from an earlier import.
                if vm_id in active.live or self.host is None:
                    yield active.end(time_s, vm_id)
                else:
                    strays += 1
        if strays:
            warn(self.sheet.name, f"left out {counted(strays, 'deletion')} of VMs not running")

    def declared(self, events: Iterator[Event]) -> Iterator[Event]:
        """The declaration waits for the first event, so that a faulty sheet gives no output."""
        first = list(islice(events, 1))
        if self.host is not None:
            yield {"type": "pool", "pool": self.pool, "kind": "hosts", "host": self.host}
        yield from first
        yield from events

    def _in_order(self, read: Callable[[Row], Timed]) -> Iterator[Timed]:
        rows = self.sheet.convert(read)
        return check_sorted(rows, self.sheet.name) if self.is_sorted else sort_on_disk(rows)

    def _span(self, row: Row, true_lifetimes: bool) -> Timed:
        start_s = row.time("start")
        end_s = row.time("end") if row.has("end") else None
        if end_s is not None and end_s < start_s:
            raise row.fault(f"the VM ends, at {row.text('end')}, before it starts")
        vm = self._vm(row, start_s)
        if true_lifetimes and end_s is not None:
            vm["lifetime"] = tidy(round(end_s - start_s, 6))
        return Timed(start_s, row.line, vm, end_s)

    def _action(self, row: Row, creates: Mapping[str, bool]) -> Timed:
        time_s, action = row.time("time"), row.text("action")
        is_creation = creates.get(action.casefold())
        if is_creation is None:
            raise row.fault(f"the action {action!r:.60} is unknown; see --create and --delete")
        if is_creation:
            return Timed(time_s, row.line, self._vm(row, time_s))
        return Timed(time_s, row.line, row.checked(release(self.pool, time_s, row.id("id"))))

    def _vm(self, row: Row, time_s: float) -> Event:
        vm: Event = {"type": "vm", "pool": self.pool, "id": row.id("id"), "time": time_s}
        vm["resources"] = {name: row.number(name) for name in self.resources}
        for name, read in (
            ("lifetime", row.duration),
            ("group", row.id),
            ("max_per_host", row.count),
        ):
            if row.has(name):
                vm[name] = read(name)
        if row.has("pin"):
            vm["pin"] = {"host": row.id("pin")}
        for name, prefix in (("labels", LABEL), ("meta", META)):
            if values := row.prefixed(prefix):
                vm[name] = values
        return row.checked(vm)
