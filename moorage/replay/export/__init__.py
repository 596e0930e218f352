"""From an engine's state to a log of events that rebuilds it. There is no I/O here."""

from moorage.replay.export.rebuild import export_pool

__all__ = ["export_pool"]
