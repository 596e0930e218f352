import json
import re
from html.parser import HTMLParser

import pytest

from moorage.kinds import KINDS
from moorage.replay.compare.plots import Series, line_plot
from tests.cli.support import POOL, as_log, demand, event, moorage

PLAIN = ("--policy", "first-fit,best-fit")


def vms(pool, **fleet):
    """First fit puts c with a, and so needs a third host for d; best fit does not."""
    yield {"type": "pool", "pool": pool, "kind": "hosts", **(fleet or {"host": {"cpu": 10}})}
    for name, cpu in zip("abcd", (5, 7, 3, 5), strict=True):
        yield {"type": "vm", "pool": pool, "id": name, "time": 0, "resources": {"cpu": cpu}}
    for hour, name in enumerate("abcd", 10):
        yield {"type": "release", "pool": pool, "id": name, "time": 3600 * hour}


def compare(events, *options, code=0):
    return moorage("compare", "-", *options, stdin=as_log(events), code=code)


def test_every_policy_scores_as_it_does_in_a_replay():
    log = moorage("generate", "power", "--arrivals", 30).stdout
    (pool,) = json.loads(moorage("compare", "-", "--json", stdin=log).stdout)["pools"]
    assert {row["policy"] for row in pool["policies"]} == set(KINDS["power"].solvers.policies)
    for row in pool["policies"]:
        replayed = moorage("replay", "-", "--json", "--policy", row["policy"], stdin=log)
        (alone,) = json.loads(replayed.stdout)["pools"]
        assert [row[name] for name in ("value", "bound", "fallbacks", "rejected")] == [
            *(alone[name] for name in ("value", "bound", "fallbacks")),
            alone["counts"]["rejected"],
        ]


def test_the_saving_is_in_plain_units():
    # First fit keeps its hosts 12, 11 and 13 hours, and best fit 13 and 12.
    text = compare(vms("a"), *PLAIN).stdout
    assert "Against first-fit, best-fit cuts host-hours by 11 (30.6%)." in text
    reverse = compare(vms("a"), "--policy", "first-fit", "--baseline", "best-fit").stdout
    assert "No policy does better than best-fit." in reverse


def test_turning_work_away_is_no_saving():
    fleet = [{"id": name, "resources": {"cpu": 10}} for name in "xy"]
    result = compare(vms("a", hosts=fleet), *PLAIN)
    assert "best-fit has 1 rejection fewer than first-fit." in result.stdout
    assert result.stderr == ""


def test_pools_are_chosen_and_averaged():
    events = [*vms("a1"), *vms("a2"), *vms("b"), POOL]
    result = json.loads(compare(events, *PLAIN, "--pool", "a*", "--json").stdout)
    (kind,) = result["kinds"]
    assert kind["pools"] == ["a1", "a2"]
    assert [(row["saving"], row["best_in"]) for row in kind["policies"]] == [(39_600, 2), (0, 0)]
    assert "b (hosts)" in compare(events, *PLAIN, "--each-pool").stdout
    assert "auto" not in compare([POOL, demand("a", 1)], "--skip", "auto").stdout


def test_mistakes_are_explained():
    assert "did you mean 'east'" in compare([POOL], "--pool", "eats", code=2).stderr
    assert "did you mean 'best-fit'" in compare([POOL], "--policy", "bestfit", code=2).stderr
    assert "declares no pool; line 1 is invalid" in compare(["id,cpu"], code=2).stderr
    assert "first on line 2: power" in compare([POOL, demand("a", "x"), "{oops"], *PLAIN).stderr


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.attributes, self.text = [], set(), ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.attributes.update(name for name, _ in attributes)

    def handle_data(self, data):
        self.text += data


def test_the_report_stands_alone_and_keeps_names_as_text():
    name = '"></title><script src=x onerror=y>'
    events = [*vms(name), *vms("b"), POOL | {"pool": name + "2"}, demand("a", 1, pool=name + "2")]
    html = compare(events, *PLAIN, "--html", "-").stdout
    page = Page(html)
    assert name in page.text
    assert "script" not in page.tags
    assert not page.attributes & {"src", "href", "onerror"}
    assert "url(" not in html
    assert (page.tags.count("details"), page.tags.count("circle")) == (2, 4)
    assert page.tags.count("polyline") == 2 * (3 * 2 + 1)


@pytest.mark.parametrize("values", [[], [0, 0], [1, 1], [1e-9, 3e-9], [0, 1e19], [1, 1 + 1e-15]])
def test_any_values_stay_inside_the_plot(values):
    svg = line_plot("y", "x", [Series("s", "c0", list(enumerate(values)))])
    points = re.findall(r"(\S+),(\S+)", re.search('points="(.*?)"', svg)[1])
    assert len(points) == len(values)
    assert all(0 <= float(x) <= 360 and 0 <= float(y) <= 210 for x, y in points)


def test_a_log_that_ends_empty_is_not_called_a_tie():
    farm = event("pool", kind="machines", machines=[{"id": "m"}])
    log = as_log([farm, event("job", id="a", size=1), event("release", id="a")])
    assert "cannot rank them" in moorage("compare", "-", stdin=log).stdout
