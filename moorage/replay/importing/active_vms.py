"""Which of a sheet's VMs are running, and under what ids."""

from collections import OrderedDict

from moorage.events import limits
from moorage.replay.files.errors import warn
from moorage.replay.importing.row import Event


def release(pool: str, time_s: float, vm_id: str) -> Event:
    return {"type": "release", "pool": pool, "id": vm_id, "time": time_s}


class ActiveVms:
    """Names are used again, but to a pool an id that it remembers is a repeat."""

    def __init__(self, pool: str, file: str) -> None:
        self.live: dict[str, tuple[int, str]] = {}  # by name in the file: line, and id in the log
        self._pool, self._file = pool, file
        self._ended: OrderedDict[str, None] = OrderedDict()
        self._has_warned = False

    def begin(self, vm: Event, line: int) -> Event:
        name = vm["id"]
        if name in self._ended and name not in self.live:
            self.live[name] = line, f"{name}@{line}"
            if not self._has_warned:
                self._has_warned = True
                cause = f"{name!r} is used again, so it and others like it become ID@LINE"
                warn(self._file, cause, line)
        return vm | {"id": self.live.setdefault(name, (line, name))[1]}

    def end(self, time_s: float, name: str) -> Event:
        _, vm_id = self.live.pop(name, (0, name))
        self._ended[name] = None
        self._ended.move_to_end(name)
        if len(self._ended) > limits.REMEMBERED_RELEASES:
            self._ended.popitem(last=False)
        return release(self._pool, time_s, vm_id)
