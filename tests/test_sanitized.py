"""The tests of the C modules again, on builds with the address and behaviour sanitizers."""

import os
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from tests.support.needs import need, need_program

ROOT = Path(__file__).parents[1]
FLAGS = "-shared -fPIC -g -O1 -ffp-contract=off -fno-sanitize-recover=all"
SANITIZERS = "-fsanitize=address,undefined,float-cast-overflow"
RUN_TESTS = """
import importlib.util, sys, pytest
name, path, *tests = sys.argv[1:]
spec = importlib.util.spec_from_file_location(name, path)
sys.modules[name] = sanitized = importlib.util.module_from_spec(spec)
spec.loader.exec_module(sanitized)
failed = pytest.main(["-qs", "-p", "no:cacheprovider", *tests])
assert sys.modules[name] is sanitized
sys.exit(failed)
"""
TESTS = {
    "moorage.solvers.hosts.index._compiled": ["tests/hosts/test_index.py", "-k", "twins or misuse"],
    "moorage.events._scanner": ["tests/engine/test_scanner.py"],
}


@pytest.mark.parametrize("name", TESTS)
def test_no_memory_faults_or_undefined_behaviour(tmp_path, name):
    gcc, module = need_program("gcc"), tmp_path / "sanitized.so"
    runtime = subprocess.check_output([gcc, "-print-file-name=libasan.so"], text=True).strip()
    need(Path(runtime).is_absolute(), "GCC's libasan")
    source = ROOT / f"{name.replace('.', '/')}.c"
    headers = f"-I{sysconfig.get_path('include')}"
    subprocess.run([gcc, *FLAGS.split(), SANITIZERS, headers, source, "-o", module], check=True)
    settings = {
        "LD_PRELOAD": runtime,
        "PYTHONMALLOC": "malloc",  # Python's own allocator would hide an overrun
        "ASAN_OPTIONS": "detect_leaks=0",  # the interpreter does not free everything at exit
        "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1",
    }
    done = subprocess.run(
        [sys.executable, "-c", RUN_TESTS, name, module, *TESTS[name]],
        cwd=ROOT,
        env=os.environ | settings,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "skipped" not in done.stdout
