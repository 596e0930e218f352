"""Installed outside the checkout, Moorage does its main job."""

import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from harness.daemon import Daemon
from tests.support.needs import need, need_program

ROOT = Path(__file__).parents[1]


def run(*command, cwd):
    done = subprocess.run(
        list(map(str, command)), cwd=cwd, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def repository(tmp_path):
    """The working tree as a repository of its own, so that nothing ignored can help."""
    git, copy = need_program("git"), tmp_path / "repository"
    need((ROOT / ".git").exists(), "a git checkout")
    for name in run(git, "ls-files", "-co", "--exclude-standard", cwd=ROOT).splitlines():
        if (ROOT / name).is_file():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, copy / name)
    author = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for command in (["init"], ["add", "."], [*author, "commit", "--no-gpg-sign", "-m", "copy"]):
        run(git, *command, cwd=copy)
    return copy


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_daemon_places_every_kind(repository, tmp_path, source):
    pip, home = [sys.executable, "-m", "pip"], tmp_path / "home"
    venv.create(home)
    package = f"git+{repository.as_uri()}"
    if source == "wheel":
        run(*pip, "wheel", "--no-deps", repository, cwd=tmp_path)
        (package,) = tmp_path.glob("moorage-*.whl")
    # The wheel gets only what it declares. The other run saves a minute by borrowing ours.
    dependencies = (
        ["--constraint", ROOT / "requirements.lock"] if source == "wheel" else ["--no-deps"]
    )
    run(
        *pip,
        "--python",
        home / "bin/python",
        "install",
        "--no-compile",
        *dependencies,
        package,
        cwd=home,
    )
    if source == "git":
        (site,) = home.glob("lib/*/site-packages")
        (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    shutil.rmtree(repository)
    moorage = home / "bin/moorage"

    with Daemon("--data-dir", home / "data", command=[moorage]) as daemon:
        run(moorage, "generate", "-n", 20, "--out", "log", cwd=home)
        run(moorage, "send", "log", "--url", daemon.ready().url, "--out", "decisions", cwd=home)
        pools = daemon.http.get("/v1/pools").json()["pools"]
        assert "<html" in daemon.http.get("/").text

    assert [pool["live"] > 0 for pool in pools] == [True] * 6
    run(moorage, "audit", "log", "decisions", cwd=home)
    run(moorage, "compare", "log", "--pool", "power", "--html", "report.html", cwd=home)
    assert str(home) in run(home / "bin/python", "-c", "import moorage; print(moorage)", cwd=home)


def test_the_demonstration_shows_every_kind():
    output = run(sys.executable, "examples/demo.py", cwd=ROOT)
    for word in ("demand", "racks", "vm", "job", "flow", "app", "/metrics"):
        assert word in output
