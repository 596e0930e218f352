"""The long-running service: durable logs, recovery, metrics and HTTP."""
