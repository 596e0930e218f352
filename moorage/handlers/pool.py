"""One pool: its ledger, policy and history, and the transaction that changes them."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any, Self, cast

from moorage.events.base import Declaration, Hint
from moorage.events.control import Extend
from moorage.events.parsing import parse_event
from moorage.handlers.history import History
from moorage.handlers.policy_runner import OnError, PolicyRunner, read_settings
from moorage.handlers.transaction import Transaction
from moorage.kinds import KINDS
from moorage.state.changes import AddParts, SetHint
from moorage.state.ledger import AnyLedger, Report
from moorage.state.snapshot import PoolImage


@dataclass(frozen=True, slots=True, kw_only=True)
class PoolStatus(Report):
    """A pool's figures at one moment."""

    pool: str
    kind: str
    policy: str
    live: int
    time: float


class Pool:
    """A new pool has no policy until `configure` is called."""

    def __init__(self, declaration: Declaration, on_error: OnError) -> None:
        self.name = declaration.pool
        self.declaration = declaration
        self.kind = KINDS[declaration.kind]
        self.ledger = self.new_ledger()
        self.history = History()
        self.runner = PolicyRunner(self.ledger, on_error)
        self.transaction = Transaction(self.ledger, self.runner, self.history)

    def new_ledger(self) -> AnyLedger:
        return self.kind.solvers.ledger(self.declaration)

    def configure(self, policy: str, settings: Mapping[str, Any]) -> None:
        parsed = read_settings(self.kind, policy, settings)
        build = partial(self.kind.solvers.policies[policy], self.ledger, parsed)
        self.runner.start(policy, settings, build)

    def status(self) -> PoolStatus:
        return PoolStatus(
            pool=self.name,
            kind=self.kind.name,
            policy=self.runner.name,
            live=len(self.ledger.live),
            time=self.ledger.now_s,
            **asdict(self.ledger.report()),
        )

    def capture(self) -> PoolImage:
        ledger, history = self.ledger, self.history
        return PoolImage(
            setup=[self.declaration, *history.extensions, *ledger.hints.values()],
            live=list(ledger.allocations()),
            released=list(history.released.values()),
            facts={
                "time": ledger.now_s,
                "drained": sorted(ledger.drained),
                "batches": list(history.batches.items()),
                "ledger": ledger.dump_state(),
                "policy": self.runner.name,
                "settings": self.runner.settings,
                "memory": self.runner.dump_state(),
            },
        )

    @classmethod
    def restore(cls, image: PoolImage, on_error: OnError) -> Self:
        facts, (declaration, *setup) = image.facts, cast(list[bytes], image.setup)
        pool = cls(cast(Declaration, parse_event(declaration)), on_error)
        ledger, history = pool.ledger, pool.history
        for record in setup:
            event = parse_event(record)
            if isinstance(event, Hint):
                SetHint(event).apply(ledger)
            elif isinstance(event, Extend):
                history.extensions.append(cast(Extend, pool.kind.parse(event, record)))
                AddParts(history.extensions[-1]).apply(ledger)
        for number, allocation in enumerate(image.live):
            placement = ledger.private(allocation.placement)
            ledger.add(allocation._replace(placement=placement, number=number))
        for target in facts["drained"]:
            ledger.set_drained(target, True)
        ledger.now_s = facts["time"]
        ledger.load_state(facts["ledger"])
        history.released.update((ended.arrival.id, ended) for ended in image.released)
        history.batches.update(facts["batches"])
        pool.configure(facts["policy"], facts["settings"])
        pool.runner.load_state(facts["memory"])
        return pool
