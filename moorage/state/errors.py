"""The failure that must stop a shard rather than let it decide on wrong state."""


class RecoveryError(Exception):
    """Stored state is damaged, too new, or does not match the log that follows it."""
