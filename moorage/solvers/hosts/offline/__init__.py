"""Algorithms that know when every VM will end."""
