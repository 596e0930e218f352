"""The examples in the docs run, and their tables match the code."""

import json
import re
import subprocess
from itertools import pairwise
from pathlib import Path

import pytest

from harness.daemon import Daemon
from moorage.daemon.settings import ClientSettings, DaemonSettings
from moorage.events.reasons import Invalid, Rejected
from moorage.kinds import KINDS
from tests.support.contract import strict_engine
from tests.support.needs import need_program

ROOT = Path(__file__).parents[1]
PAGES = {
    str(p.relative_to(ROOT)): p.read_text()
    for p in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]
}


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", PAGES[page], re.DOTALL | re.MULTILINE)


def pages_with(language, holding=""):
    return sorted(page for page in PAGES if any(holding in b for b in blocks(page, language)))


@pytest.mark.parametrize("page", pages_with("jsonl", '"status"'))
def test_events_give_the_decisions_shown_after_them(page):
    pairs = [pair for pair in pairwise(blocks(page, "jsonl")) if '"status"' in pair[1]]
    assert pairs
    for events, decisions in pairs:
        engine = strict_engine()
        given = [json.loads(engine.submit(event).to_json()) for event in events.splitlines()]
        assert given == [json.loads(line) for line in decisions.splitlines()]


@pytest.mark.parametrize("page", pages_with("python"))
def test_python_examples_run(page):
    for example in blocks(page, "python"):
        names = {}
        exec(example, names)
        assert names.keys() - {"__builtins__"}


@pytest.mark.parametrize("page", pages_with("sh", "curl localhost:8640/v1/events"))
def test_curl_examples_place_something(page, tmp_path):
    need_program("curl")
    with Daemon("--data-dir", tmp_path) as daemon:
        script = "".join(block for block in blocks(page, "sh") if block.startswith("curl"))
        script = script.replace("localhost:8640", daemon.ready().url).replace(
            "curl", "curl -f --noproxy '*'"
        )
        output = subprocess.run(["sh", "-ec", script], capture_output=True, check=True).stdout
    assert b'"status":"placed"' in output
    assert b'"reason"' not in output
    assert all(shown.encode() in output for shown in blocks(page, "json"))


@pytest.mark.parametrize("page", sorted(PAGES))
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", PAGES[page]):
        target = (ROOT / page).parent / path if path else ROOT / page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.parametrize(
    ("page", "names"),
    [
        ("docs/events.md", [*Invalid, *Rejected]),
        ("docs/operations.md", [*DaemonSettings.model_fields, *ClientSettings.model_fields]),
        *(
            (
                f"docs/kinds/{name}.md",
                [*KINDS[name].solvers.policies, *KINDS[name].solvers.planners],
            )
            for name in KINDS
        ),
    ],
)
def test_every_name_is_documented(page, names):
    assert [name for name in names if f"`{name}`" not in PAGES[page]] == []
