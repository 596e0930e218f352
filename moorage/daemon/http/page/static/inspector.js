// Shows the figures of the part under the pointer, a finger or the arrow keys, and keeps them live.

import { h, propsOf, render } from "./dom.js";
import { greatest } from "./lists.js";

const MARGIN_PX = 8;
const tip = document.getElementById("tip");
let current = null;
let latest = null; // where the arrow keys go on from
let marked = [];
let highlights = "[]";

/**
 * Props that make an element a part of a picture. `inspect` returns { title, facts, hint?, related?,
 * within? }: facts are [label, text] pairs, `related` lists the names of parts to light up with this
 * one, and `within` the targets that it belongs to. `targets` are the daemon's names for what the
 * element stands for, of which a click opens the first; `fails` is what a click shows failing.
 */
export const part = (name, inspect, targets = [], fails = null) => ({
  key: name,
  "data-part": name,
  part: { inspect, targets, fails },
});

export const partAt = (element) => propsOf(element.closest("[data-part]"))?.part;

/** Each target's `inspect` in a drawing. One that shares an element with others has no facts. */
export function inspectorsIn(drawing, found = new Map()) {
  for (const node of [drawing].flat(Infinity)) {
    const { inspect, targets = [] } = node?.props?.part ?? {};
    for (const target of targets) found.set(target, targets.length > 1 ? () => ({}) : inspect);
    if (node?.children) inspectorsIn(node.children, found);
  }
  return found;
}

export function factList(facts) {
  const rows = facts.filter(Boolean).map(([label, text]) => [h("dt", label), h("dd", text)]);
  return h("dl.facts", rows);
}

/** Outlines the targets of these [target, look] pairs, and scrolls to the last if they are new. */
export function highlight(marks) {
  for (const old of document.querySelectorAll("[data-look]")) old.removeAttribute("data-look");
  const looks = new Map(marks);
  let shown = null;
  for (const element of looks.size ? partsOf(document) : []) {
    const target = partAt(element).targets.find((name) => looks.has(name));
    if (target) element.setAttribute("data-look", looks.get(target));
    if (target && target === marks.at(-1)[0]) shown = element;
  }
  if (JSON.stringify(marks) !== highlights) shown?.scrollIntoView({ block: "nearest" });
  highlights = JSON.stringify(marks);
}

export function refreshInspector() {
  show(current?.isConnected ? current : null);
}

function show(element) {
  current = element;
  for (const old of marked) old.removeAttribute("data-mark");
  marked = [];
  tip.hidden = !element;
  if (!element) return;
  latest = element;
  const { title, facts, hint, related } = partAt(element).inspect();
  render(tip, h("b", title), factList(facts), hint && h("p.soft", hint));
  const names = new Set(related);
  const others = names.size ? partsOf(element.closest(".picture")) : [];
  marked = [element, ...others.filter((other) => names.has(other.dataset.part))];
  for (const each of marked)
    each.setAttribute("data-mark", each === element ? "current" : "related");
  placeTip(element.getBoundingClientRect());
}

const isPicture = (target) => target instanceof Element && target.matches(".picture");
const partsOf = (picture) => [...picture.querySelectorAll("[data-part]")];

function placeTip({ left, width, top, bottom }) {
  const { clientWidth, clientHeight } = document.documentElement;
  const x = Math.min(
    left + (width - tip.offsetWidth) / 2,
    clientWidth - tip.offsetWidth - MARGIN_PX,
  );
  const below = bottom + MARGIN_PX;
  const y = below + tip.offsetHeight < clientHeight ? below : top - MARGIN_PX - tip.offsetHeight;
  tip.style.translate = `${Math.round(Math.max(x, MARGIN_PX))}px ${Math.round(y)}px`;
}

function neighbour(parts, key) {
  const at = parts.indexOf(current);
  if (at < 0 && key.startsWith("Arrow")) return parts.includes(latest) ? latest : parts[0];
  if (key === "Home") return parts[0];
  if (key === "End") return parts.at(-1);
  if (key === "ArrowRight") return parts[at + 1] ?? current;
  if (key === "ArrowLeft") return parts[at - 1] ?? current;
  if (key === "ArrowDown") return nearest(parts, 1) ?? current;
  if (key === "ArrowUp") return nearest(parts, -1) ?? current;
  return null;
}

/** The closest part below (1) or above (-1), preferring one in line. */
function nearest(parts, direction) {
  const from = current.getBoundingClientRect();
  const offsets = parts.map((element) => {
    const to = element.getBoundingClientRect();
    const along = direction * (to.top + to.height / 2 - from.top - from.height / 2);
    return {
      element,
      along,
      across: Math.abs(to.left + to.width / 2 - from.left - from.width / 2),
    };
  });
  const ahead = offsets.filter(({ along }) => along > from.height / 2);
  return greatest(ahead, ({ along, across }) => -along - across / 2)?.element;
}

// Not pointerover, which also fires when the arrow keys scroll a part under a resting pointer.
for (const type of ["pointermove", "pointerdown"]) {
  addEventListener(type, ({ target }) => {
    const element = target instanceof Element ? target.closest("[data-part]") : null;
    if (element !== current) show(element);
  });
}
document.documentElement.addEventListener("mouseleave", () => show(null));
addEventListener("scroll", () => current && placeTip(current.getBoundingClientRect()), true);
addEventListener("focusout", ({ target }) => isPicture(target) && show(null));

addEventListener("keydown", (event) => {
  if (event.key === "Escape" && current) {
    event.preventDefault();
    show(null);
  }
  if (!isPicture(event.target) || event.altKey || event.ctrlKey || event.metaKey) return;
  if (current && (event.key === "Enter" || event.key === " ")) {
    event.preventDefault();
    current.dispatchEvent(new MouseEvent("click", { bubbles: true }));
  }
  const next = neighbour(partsOf(event.target), event.key);
  if (!next) return;
  event.preventDefault();
  next.scrollIntoView({ block: "nearest", inline: "nearest" });
  show(next);
  // biome-ignore lint/performance/useDomNodeTextContent: textContent would run the lines together
  document.getElementById("spoken").textContent = tip.innerText;
});
