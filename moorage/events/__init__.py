"""The wire contract: events, decisions, reason codes and limits."""
