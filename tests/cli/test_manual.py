"""Runs the console examples of the pages on file commands. In their output, `...` is anything."""

import doctest
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[2] / "docs"


def examples(page):
    for block in re.findall(r"```console\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL):
        for step in re.split(r"^\$ ", block, flags=re.MULTILINE)[1:]:
            yield step.split("\n", 1)


@pytest.mark.parametrize("page", ["commands.md", "import.md"])
def test_the_examples_run_as_shown(page, tmp_path):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    ran = 0
    for command, shown in examples(DOCS / page):
        if shows_a_file := re.fullmatch(r"cat (\S+)", command):
            (tmp_path / shows_a_file[1]).write_text(shown, encoding="utf-8")
            continue
        output = subprocess.run(
            f"({command}) 2>&1",
            shell=True,
            cwd=tmp_path,
            env=os.environ | {"PATH": path},
            capture_output=True,
            encoding="utf-8",
        ).stdout
        assert doctest.OutputChecker().check_output(shown, output, doctest.ELLIPSIS), output
        ran += 1
    assert ran >= 5
