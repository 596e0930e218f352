"""Deciding with hindsight: survey the log, plan each pool, then follow the plans in an engine."""
