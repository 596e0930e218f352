"""What a pool remembers of past events, in order to know a repeat."""

from collections import OrderedDict

from moorage.events import limits
from moorage.events.control import Extend
from moorage.state.ledger import AnyAllocation


class History:
    def __init__(self) -> None:
        self.extensions: list[Extend] = []
        self.released: OrderedDict[str, AnyAllocation] = OrderedDict()
        self.batches: OrderedDict[str, str] = OrderedDict()  # id to a digest of its items' ids

    def note_release(self, allocation: AnyAllocation) -> None:
        self.released[allocation.arrival.id] = allocation
        if len(self.released) > limits.REMEMBERED_RELEASES:
            self.released.popitem(last=False)

    def note_batch(self, batch_id: str, digest: str) -> None:
        self.batches[batch_id] = digest
        if len(self.batches) > limits.REMEMBERED_BATCHES:
            self.batches.popitem(last=False)
