"""Real Chromium, against the real daemon. Both last for one module, since Playwright keeps an
event loop running in the thread that started it."""

from importlib.util import find_spec
from urllib.parse import urlencode

import pytest

from harness.daemon import Daemon
from tests.support.needs import need, need_program

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]


class Tab:
    """A Playwright page that can be pointed at a daemon, and that notes what goes wrong."""

    def __init__(self, page):
        self.page, self.faults, self.requests = page, [], []
        page.on("pageerror", lambda error: self.faults.append(error.stack))
        page.on("console", self._note)
        page.on("request", lambda request: self.requests.append(request.url))

    def _note(self, message):
        # Breaches of the security policy are reported here, and so are harmless 404s.
        if message.type == "error" and "Failed to load resource" not in message.text:
            self.faults.append(message.text)

    def __call__(self, selector, text=None):
        return self.page.locator(selector, has_text=text)

    def sees(self, selector, text=""):
        self(selector, text).first.wait_for()

    def part(self, name):
        return self(f'[data-part="{name}"]')

    def tip(self):
        return " ".join(self("#tip").inner_text().split())

    def rows(self, card=":not(.owners)"):
        cells = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
        return {name: rest for name, *rest in self(f".card{card} tbody tr").evaluate_all(cells)}

    def press(self, *keys):
        for key in keys:
            self.page.keyboard.press(key)

    def tab_to(self, name):
        """Presses Tab until the control of that name has the focus."""
        named = "() => (e => (e.labels?.[0]?.firstChild ?? e).textContent)(document.activeElement)"
        for _ in range(30):
            if self.page.evaluate(named) == name:
                return
            self.press("Tab")
        raise AssertionError(f"Tab does not reach {name!r}")

    def fill(self, fields):
        for label, text in fields.items():
            self.page.get_by_label(label, exact=True).fill(str(text))

    def click(self, button):
        self.page.get_by_role("button", name=button, exact=True).click()

    def outlined(self, look):
        return self(f"[data-look={look}]").evaluate_all("all => all.map(one => one.dataset.part)")

    def sees_soon(self, selector, text=""):
        """Like `sees`, but skips the wait for the next poll, as a return to the tab does."""
        self.page.evaluate("document.dispatchEvent(new Event('visibilitychange'))")
        self.sees(selector, text)


@pytest.fixture(scope="module")
def browser():
    need(find_spec("playwright"), "the `playwright` package")
    chromium = need_program("chromium", "chromium-browser", "google-chrome")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=QUIET)
        yield browser.new_context(viewport={"width": 1400, "height": 900})
        browser.close()


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    with Daemon("--data-dir", tmp_path_factory.mktemp("data")) as daemon:
        yield daemon.ready()


@pytest.fixture
def tab(browser):
    with browser.new_page() as page:
        page.set_default_timeout(60_000)
        tab = Tab(page)
        yield tab
    assert tab.faults == []


@pytest.fixture
def show(daemon, tab):
    def show(pool, events=(), **view):
        for decision in (
            daemon.post([{"pool": pool, **event} for event in events]) if events else ()
        ):
            assert decision["status"] in ("applied", "placed"), decision
        tab.page.goto(f"{daemon.url}/#{urlencode({'pool': pool, **view})}")
        tab.page.wait_for_function("name => document.title.startsWith(`${name} ·`)", arg=pool)
        tab.sees(".picture")

    return show
