"""The mix of requests that a fleet has seen, placed or not. Old ones fade."""

from collections.abc import Hashable
from math import frexp
from typing import Any, NamedTuple

from moorage.events.hosts import DeviceRequest, Vm
from moorage.state.hosts.constraints.labels import WantedLabels
from moorage.state.hosts.schema import ResourceSchema, Shape

_KEPT_SKETCHES = 512
_HALVED_AT = 20_000  # requests
_STEPS_PER_DOUBLING = 8


class Sketch(NamedTuple):
    """What a VM asked for, as JSON."""

    resources: dict[str, float]
    devices: dict[str, tuple[int, dict[str, float]]]
    labels: WantedLabels

    @classmethod
    def of(cls, vm: Vm) -> "Sketch":
        devices = {kind: (ask.count, ask.each) for kind, ask in (vm.devices or {}).items()}
        return cls(vm.resources or {}, devices, vm.labels or {})

    def key(self) -> Hashable:
        """Near amounts count as one. On a device a little decides whether two fit, so not there."""
        rough = [(name, *_rounded(amount)) for name, amount in self.resources.items()]
        exact = [(kind, count, *each.items()) for kind, (count, each) in self.devices.items()]
        return *rough, *exact, repr(self.labels) if self.labels else None

    def shape(self, schema: ResourceSchema) -> Shape:
        devices = {
            kind: DeviceRequest(count=n, each=each) for kind, (n, each) in self.devices.items()
        }
        return schema.shape_of(self.resources, devices)


def _rounded(amount: float) -> tuple[int, int]:
    mantissa, exponent = frexp(amount)
    return int(2 * mantissa * _STEPS_PER_DOUBLING), exponent


class RequestMix:
    def __init__(self) -> None:
        self._counts: dict[Hashable, float] = {}
        self._sketches: dict[Hashable, Sketch] = {}  # the first of its kind stands for the rest
        self._total = 0.0

    def __bool__(self) -> bool:
        return bool(self._counts)

    def counted(self) -> list[tuple[Sketch, float]]:
        return list(zip(self._sketches.values(), self._counts.values(), strict=True))

    def note(self, vm: Vm) -> None:
        sketch = Sketch.of(vm)
        key = sketch.key()
        self._counts[key] = self._counts.get(key, 0.0) + 1
        self._sketches.setdefault(key, sketch)
        self._total += 1
        if self._total >= _HALVED_AT or len(self._counts) > 2 * _KEPT_SKETCHES:
            commonest = sorted(self.counted(), key=lambda pair: pair[1])[-_KEPT_SKETCHES:]
            self.load_state([(sketch, count / 2) for sketch, count in commonest])

    def dump_state(self) -> list[Any]:
        return [(tuple(sketch), count) for sketch, count in self.counted()]

    def load_state(self, state: list[Any]) -> None:
        sketches = [Sketch(*fields) for fields, _ in state]
        if sketches != list(self._sketches.values()):
            self._sketches = {sketch.key(): sketch for sketch in sketches}
        self._counts = dict(zip(self._sketches, (count for _, count in state), strict=True))
        self._total = sum(self._counts.values())
