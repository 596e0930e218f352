// Puts the page together, and draws it again whenever the daemon's state or the view changes.

import { h, render } from "./dom.js";
import { feed } from "./feed.js";
import { notices, statusLine } from "./health.js";
import { refreshInspector } from "./inspector.js";
import { follow, live, watchDaemon } from "./live.js";
import { poolPage } from "./pool.js";
import { overview, poolList } from "./pools.js";
import { linkTo, view, watchView } from "./view.js";

function page() {
  return [
    h("header", h("a.brand", { href: linkTo(null) }, "Moorage"), statusLine()),
    notices(),
    live.pools &&
      h(
        "div.columns",
        { flags: { stale: live.fault, "with-list": view.pool } },
        view.pool && poolList(),
        h("main", { key: linkTo(view.pool) }, view.pool ? poolPage() : overview()),
        feed(),
      ),
  ];
}

function draw() {
  follow(view.pool, view.everyPool);
  document.title = [live.fault && "Offline", view.pool, "Moorage"].filter(Boolean).join(" · ");
  const before = document.querySelector("[aria-current]");
  render(document.getElementById("app"), ...page());
  const chosen = document.querySelector("[aria-current]");
  if (chosen !== before) chosen?.scrollIntoView({ block: "nearest" });
  refreshInspector();
}

addEventListener("keydown", (event) => {
  if (event.key !== "/" || event.target.matches("input, select")) return;
  event.preventDefault();
  document.querySelector("input[type=search]")?.focus();
});

watchView(draw);
watchDaemon(draw);
