"""Whether the compiled index of hosts is in use. Large pools are slow without it."""

NOT_COMPILED = (
    "running without the compiled index, so large `hosts` pools are slow; "
    "decisions are the same. Install a C compiler, then install Moorage again."
)


def is_compiled() -> bool:
    from moorage.solvers.hosts.index import Index, plain

    return Index is not plain.Index
