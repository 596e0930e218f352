// Shows the figures of the part under the pointer, a finger or the arrow keys, and keeps them live.

import { h, propsOf, render } from "./dom.js";
import { greatest } from "./lists.js";

const MARGIN_PX = 8;
const tip = document.getElementById("tip");
let current = null;
let marked = [];

/**
 * Props that make an element a part of a picture. `inspect` returns { title, facts, hint?, related? }:
 * facts are [label, text] pairs, and `related` lists the names of parts to light up with this one.
 */
export const part = (name, inspect) => ({ key: name, "data-part": name, inspect });

export function refreshInspector() {
  show(current?.isConnected ? current : null);
}

function show(element) {
  current = element;
  for (const old of marked) old.removeAttribute("data-mark");
  marked = [];
  tip.hidden = !element;
  if (!element) return;
  const { title, facts, hint, related } = propsOf(element).inspect();
  const rows = facts.filter(Boolean).map(([label, text]) => [h("dt", label), h("dd", text)]);
  render(tip, h("b", title), h("dl", rows), hint && h("p.soft", hint));
  const names = new Set(related);
  const others = names.size ? partsOf(element.closest(".picture")) : [];
  marked = [element, ...others.filter((other) => names.has(other.dataset.part))];
  for (const each of marked)
    each.setAttribute("data-mark", each === element ? "current" : "related");
  placeTip(element.getBoundingClientRect());
}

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
  if (key === "Home" || (at < 0 && key.startsWith("Arrow"))) return parts[0];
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
    const element = target.closest?.("[data-part]") ?? null;
    if (element !== current) show(element);
  });
}
document.documentElement.addEventListener("mouseleave", () => show(null));
addEventListener("scroll", () => current && placeTip(current.getBoundingClientRect()), true);
addEventListener("focusout", ({ target }) => target.matches?.(".picture") && show(null));

addEventListener("keydown", (event) => {
  if (event.key === "Escape") show(null);
  if (!event.target.matches(".picture") || event.altKey || event.ctrlKey || event.metaKey) return;
  if (current && (event.key === "Enter" || event.key === " ")) {
    event.preventDefault();
    current.onclick?.();
  }
  const next = neighbour(partsOf(event.target), event.key);
  if (!next) return;
  event.preventDefault();
  next.scrollIntoView({ block: "nearest", inline: "nearest" });
  show(next);
  document.getElementById("spoken").textContent = tip.innerText;
});
