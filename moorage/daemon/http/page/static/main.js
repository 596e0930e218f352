// Puts the page together, and draws it again whenever the daemon's state or the view changes.

import { h, render } from "./dom.js";
import { feed } from "./feed.js";
import { notices, statusLine } from "./health.js";
import { highlight, refreshInspector } from "./inspector.js";
import { follow, live, watchDaemon } from "./live.js";
import { findBox } from "./panels/find.js";
import { keepingFocus, panel } from "./panels/panel.js";
import { chosenPicture, poolPage } from "./pool.js";
import { overview, poolList } from "./pools.js";
import { linkTo, openPanel, view, watchView } from "./view.js";

function page(side) {
  return [
    h("header", h("a.brand", { href: linkTo(null) }, "Moorage"), findBox(), statusLine()),
    notices(),
    live.pools &&
      h(
        "div.columns",
        { flags: { stale: live.fault, "with-list": view.pool } },
        view.pool && poolList(),
        h("main", { key: linkTo(view.pool) }, view.pool ? poolPage() : overview()),
        side ?? feed(),
      ),
  ];
}

function draw() {
  follow(view.pool, view.everyPool);
  document.title = [live.fault && "Offline", view.pool, "Moorage"].filter(Boolean).join(" · ");
  const before = document.querySelector("[aria-current]");
  const opened = live.pools && panel(chosenPicture());
  keepingFocus(() => render(document.getElementById("app"), ...page(opened?.element)));
  highlight(opened?.marks ?? []);
  const chosen = document.querySelector("[aria-current]");
  if (chosen !== before) chosen?.scrollIntoView({ block: "nearest" });
  refreshInspector();
}

const focusOn = (selector) => document.querySelector(selector)?.focus();
const SHORTCUTS = new Map([
  ["/", () => focusOn(".columns input[type=search]")],
  ["f", () => focusOn("#find")],
  ["n", () => view.pool && openPanel({ place: "new" })],
]);

addEventListener("keydown", (event) => {
  if (event.defaultPrevented || event.metaKey || event.ctrlKey !== event.altKey) return;
  if (event.key === "Escape" && document.getElementById("panel")) openPanel({});
  if (!SHORTCUTS.has(event.key) || document.activeElement.matches("input, select")) return;
  event.preventDefault();
  SHORTCUTS.get(event.key)();
});

watchView(draw);
watchDaemon(draw);
