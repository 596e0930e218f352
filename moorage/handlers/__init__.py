"""Routing of events to their pools and policies."""
