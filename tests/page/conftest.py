"""Real Chromium, against the real daemon. Both last for one module, since Playwright keeps an
event loop running in the thread that started it."""

from importlib.util import find_spec

import pytest

from tests.support.daemon import Daemon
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

    def rows(self):
        cells = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
        return {name: rest for name, *rest in self("tbody tr").evaluate_all(cells)}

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
