"""Places many arrivals in one event, within limits on the work that this may take.

Work is estimated from the sizes of the pool and the arrivals, in units of about a microsecond. It
is never timed, so a replay runs out of it at the same item.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from moorage.events import limits
from moorage.events.base import Arrival, Placement
from moorage.events.decision import Decision
from moorage.events.reasons import Reason, Rejected, reason
from moorage.handlers.answers import placed, refused
from moorage.handlers.placing import fall_back, follow_policy
from moorage.handlers.pool import Pool
from moorage.solvers.shortcut import AnyShortcut
from moorage.state.changes import Lift, Place, Reallocate

MakeChange = Callable[[Arrival, Placement], Place | Reallocate]

_NO_FIT = reason(
    Rejected.NO_FIT, "it fits nowhere; a dry run of it alone would give the nearest miss"
)


class JointPlacer:
    """Asks the policy while its work lasts, and from then on the kind's shortcut."""

    def __init__(self, pool: Pool, now_s: float, change: MakeChange) -> None:
        self.pool, self._now_s, self._change = pool, now_s, change
        self._policy_work = float(limits.POLICY_WORK)
        self._search_work = float(limits.SEARCH_WORK)
        self._arrivals: Sequence[Arrival] = ()
        self._shortcut: AnyShortcut | None = None

    @contextmanager
    def attempt(self, arrivals: Sequence[Arrival], set_aside: Sequence[str] = ()) -> Iterator[None]:
        """A trial in which to place these, or to ask whether each would fit."""
        self._arrivals, self._shortcut = arrivals, None
        with self.pool.transaction.trial(self._now_s, set_aside):
            yield

    def place_most(
        self,
        arrivals: Sequence[Arrival],
        admit: Callable[[Arrival], Reason | None] = lambda _: None,
    ) -> dict[str, Decision]:
        """The policy's joint plan, then one by one whatever is left. The pool stays as it was."""
        runner, answers = self.pool.runner, {}
        with self.attempt(arrivals):
            for arrival, placement in self._plan([each for each in arrivals if not admit(each)]):
                if admit(arrival) is None and runner.verified(arrival, placement) is not None:
                    answer = placed(arrival, placement, runner.name)
                    answer.guarded = arrival.id in runner.policy.guarded_ids
                    answers[arrival.id] = self.take(arrival, answer)
            for arrival in arrivals:
                if arrival.id not in answers:
                    answer = (
                        refused(arrival, why) if (why := admit(arrival)) else self.choose(arrival)
                    )
                    answers[arrival.id] = self.take(arrival, answer)
        return answers

    def _plan(self, arrivals: Sequence[Arrival]) -> list[tuple[Arrival, Placement]]:
        runner = self.pool.runner
        if not arrivals or (work := runner.plan_work(arrivals)) > self._policy_work:
            return []
        if plan := runner.plan(arrivals, self._now_s):
            self._policy_work -= work
        return plan

    def choose(self, arrival: Arrival) -> Decision:
        pool = self.pool
        if self._policy_work >= 0:
            self._policy_work -= pool.runner.work(arrival)
        if self._policy_work >= 0:
            if decision := follow_policy(pool, arrival, self._now_s):
                return decision
            if self._may_search(arrival):
                return fall_back(pool, arrival, pool.ledger.find(arrival))
            self._policy_work = -1.0  # all that is left may well be rejected too
        return fall_back(pool, arrival, self._find(arrival))

    def obstacle(self, arrival: Arrival) -> Reason | None:
        """Why it fits nowhere now, if it does not."""
        found = self._find(arrival)
        return found if isinstance(found, Reason) else None

    def _find(self, arrival: Arrival) -> Placement | Reason:
        ledger = self.pool.ledger
        if self._shortcut is None:
            self._shortcut = self.pool.kind.solvers.shortcut(ledger, self._arrivals)
        found: Placement | Reason | None = self._shortcut.find(arrival)
        if found is None:
            found = ledger.find(arrival) if self._may_search(arrival) else _NO_FIT
        return found

    def _may_search(self, arrival: Arrival) -> bool:
        """The first search is made whatever it costs."""
        if self._search_work < 0:
            return False
        self._search_work -= self.pool.ledger.search_work(arrival)
        return True

    def take(self, arrival: Arrival, answer: Decision) -> Decision:
        if answer.placement is not None:
            self.apply(self._change(arrival, answer.placement))
        return answer

    def apply(self, change: Place | Lift | Reallocate) -> None:
        if isinstance(change, Lift) and self._shortcut is not None:
            self._shortcut.forget()
        if self._policy_work >= 0:
            self.pool.transaction.apply(change)
        else:
            self.pool.transaction.apply_to_ledger(change)
