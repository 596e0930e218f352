"""The compiled parts. Without a C compiler they are skipped, and slower code does their work."""

import sys

from setuptools import Extension, setup

# A fused multiply-add rounds differently, and decisions must be the same on every machine.
STRICT_FLOATS = ["/fp:strict"] if sys.platform == "win32" else ["-ffp-contract=off"]

setup(
    ext_modules=[
        Extension(
            "moorage.solvers.hosts.index._compiled",
            ["moorage/solvers/hosts/index/_compiled.c"],
            depends=[f"moorage/solvers/hosts/index/{name}.h" for name in ("score", "tree")],
            extra_compile_args=STRICT_FLOATS,
            optional=True,
        ),
        Extension("moorage.events._scanner", ["moorage/events/_scanner.c"], optional=True),
    ]
)
