"""Runs the console examples of the manual. In their output, `...` is anything."""

import doctest
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from harness.daemon import Daemon

ROOT = Path(__file__).parents[2]
STEP = re.compile(r"^\$ (.*<<EOF\n(?:.*\n)*?EOF|.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)


def examples(page):
    blocks = re.findall(r"```console\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    return STEP.findall("".join(blocks))


@pytest.mark.parametrize(
    "page",
    [page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))) if examples(page)],
    ids=lambda page: page.name,
)
def test_the_examples_run_as_shown(page, tmp_path):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    with Daemon("--data-dir", tmp_path / "data") as daemon:
        environment = os.environ | {"PATH": path, "MOORAGE_URL": daemon.ready().url}
        for command, shown in examples(page):
            if shows_a_file := re.fullmatch(r"cat (\S+)", command):
                (tmp_path / shows_a_file[1]).write_text(shown, encoding="utf-8")
                continue
            output = subprocess.run(
                command,
                shell=True,
                cwd=tmp_path,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                encoding="utf-8",
            ).stdout
            assert doctest.OutputChecker().check_output(shown, output, doctest.ELLIPSIS), output
