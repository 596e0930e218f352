"""Failures that must stop an engine rather than let it decide on wrong state."""


class RecoveryError(Exception):
    """Stored state is damaged, too new, or does not match the log that follows it."""


class LedgerDamaged(Exception):
    """A ledger failed halfway through a change, so its state is unknown."""


# No fallback may hide these. Running out of memory is no fault of the event's.
FATAL_ERRORS = (LedgerDamaged, MemoryError)
