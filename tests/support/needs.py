"""Tests against real programs are skipped loudly where one is missing, and fail in CI."""

import os
import shutil
import warnings

import pytest


def need(available, what):
    if available:
        return
    message = f"NOT TESTED: this needs {what}"
    if os.environ.get("CI", "").lower() == "true":
        pytest.fail(message, pytrace=False)
    warnings.warn(message, stacklevel=2)
    pytest.skip(message)


def need_program(*names):
    """The path of the first of these that is installed."""
    path = next(filter(None, map(shutil.which, names)), None)
    need(path, f"`{names[0]}` on the PATH")
    return path
