"""The one compiled part. Without a C compiler it is skipped, and its Python twin is used."""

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
        )
    ]
)
