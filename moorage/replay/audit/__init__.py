"""A second opinion on a decision log, which shares no code with the ledgers.

Each pool kind has a module here with a `Model` of its constraints.
"""
