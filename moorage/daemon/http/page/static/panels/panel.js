// The panel beside the picture: a search, a part, or a new request. It takes the keyboard when it
// opens, and gives it back when it closes.

import { h } from "../dom.js";
import { openPanel, view } from "../view.js";
import { findPanel } from "./find.js";
import { partPanel } from "./part.js";
import { requestPanel } from "./request.js";

/** Gives { element, marks }, or nothing. Marks are [target, look] pairs, and a later one wins. */
export function panel(picture) {
  const opened = content(picture);
  if (!opened) return null;
  const { title, body, marks } = opened;
  const element = h(
    "aside.panel",
    { key: identity(), id: "panel", tabindex: -1, "aria-labelledby": "panel-title" },
    h(
      "div.heading",
      h("h2", { id: "panel-title" }, title),
      h("button", { onclick: () => openPanel({}) }, "Close"),
    ),
    body,
  );
  return { element, marks };
}

function content(picture) {
  if (view.find) return findPanel(view.find);
  if (!picture?.form) return null;
  if (view.part) return partPanel(view.part, picture);
  return view.placing ? requestPanel(picture) : null;
}

const identity = () => JSON.stringify([view.pool, view.find, view.part, view.placing]);

let opener = null;

/** Runs `draw`, and then puts the focus where the reader's work goes on. */
export function keepingFocus(draw) {
  const [before, focused] = [document.getElementById("panel"), document.activeElement];
  const wasInside = before?.contains(focused);
  draw();
  const now = document.getElementById("panel");
  const lost = wasInside && !focused.isConnected;
  if (now && now !== before) {
    if (!wasInside) opener = focused;
    (now.querySelector("input") ?? now).focus({ preventScroll: true });
  } else if (lost) {
    (now ?? opener)?.focus({ preventScroll: true });
  }
}
