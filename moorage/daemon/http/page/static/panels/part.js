// One part: what it holds, what its loss would do, and draining it.

import { dryRun, placements } from "../api.js";
import { h } from "../dom.js";
import { counted, figure, moment } from "../format.js";
import { factList } from "../inspector.js";
import { attempt, query, send } from "../queries.js";
import { linkTo, redraw, view } from "../view.js";
import { inBrief, targetsOf, where } from "../wording.js";
import { outcome, reasonOf, verdict } from "./outcome.js";

const PAGE = 50;
const LONGEST_LIST = 10_000; // the API's

const holdings = query((pool, target, limit, _changes, signal) =>
  placements(pool, { target, limit }, signal),
);

let work = null; // { opening, length, changes, preview, action }

export function partPanel(target, picture) {
  if (work?.opening !== view.openings) work = { opening: view.openings, length: PAGE, changes: 0 };
  const { facts = [], within = [] } = picture.inspectors.get(target)?.() ?? {};
  const held = holdings(view.pool, target, work.length, [work.opening, work.changes]);
  const moves = (work.preview ?? work.action)?.value?.items ?? [];
  const destinations = moves.flatMap(({ placement }) => (placement ? targetsOf(placement) : []));
  const link = (part) => [" ", h("a", { href: linkTo(view.pool, { part }) }, part)];
  return {
    title: h("bdi", target),
    body: [
      factList(facts),
      within.length > 0 && h("p.soft", "Part of", within.map(link)),
      held.fault?.code !== "unknown_target" && actions(target, picture.drained.has(target)),
      outcome(work.preview ?? work.action, "Refused.", work.preview ? previewed : done),
      h("section.held", outcome(held, "", contents)),
    ],
    marks: [...destinations.map((name) => [name, "suggested"]), [target, "selected"]],
  };
}

const eventFor = (type, fields) => ({ type, pool: view.pool, target: view.part, ...fields });

function act(type, fields) {
  if (work.action?.pending) return;
  const [started, event] = [work, eventFor(type, fields)];
  work.preview = null;
  work.action = attempt(() => send(event).finally(() => started.changes++));
  redraw();
}

function actions(target, isDrained) {
  function preview() {
    work.preview = attempt(() => dryRun(eventFor("drain", { evacuate: true })));
    redraw();
  }
  // The second click of a double click would undo the first.
  const toggle = ({ detail }) => detail > 1 || act(isDrained ? "undrain" : "drain");
  const title = `${isDrained ? "Resume" : "Stop"} new placements on ${target}`;
  return h(
    "div.actions",
    h("button", { onclick: preview }, "Preview its loss"),
    h("button", { title, onclick: toggle }, isDrained ? "Undrain" : "Drain"),
  );
}

function split(items) {
  const { moved = [], stuck = [] } = Object.groupBy(items, ({ status }) =>
    status === "placed" ? "moved" : "stuck",
  );
  return { moved, stuck, tone: stuck.length ? "warn" : "good" };
}

function previewed({ items = [] }) {
  if (!items.length) return verdict("good", "It holds nothing, so nothing would move.");
  const { moved, stuck, tone } = split(items);
  return [
    verdict(
      tone,
      h("b", `${figure(moved.length)} would move, and `),
      h("b", `${stuck.length ? figure(stuck.length) : "none"} would be left without a place.`),
      ` This is a preview, as of ${moment(work.preview.at_ms)}.`,
    ),
    moveList([...stuck, ...moved]),
    moved.length > 0 &&
      h(
        "div.actions",
        h("button", { onclick: () => act("drain", { evacuate: true }) }, "Drain and move them"),
      ),
  ];
}

function done({ type, items }) {
  if (type === "undrain") return verdict("good", "It takes new placements again.");
  if (!items) return verdict("good", "Drained: it takes nothing new, and keeps what it holds.");
  const { moved, stuck, tone } = split(items);
  return [
    verdict(tone, `Drained: ${figure(moved.length)} moved, and ${figure(stuck.length)} stayed.`),
    moveList([...stuck, ...moved]),
  ];
}

function moveList(items) {
  const line = ({ id, placement, reason }) =>
    h(
      "li.why",
      h("b", id),
      reason ? [" has no place: ", reasonOf(reason)] : [" to ", h("bdi", where(placement))],
    );
  return [
    h("ul.entries.moves", items.slice(0, work.length).map(line)),
    items.length > work.length && more(`${figure(items.length - work.length)} more`),
  ];
}

function contents({ placements, cursor }) {
  const line = ({ id, request }) =>
    h(
      "li",
      { key: id },
      h("a", { href: linkTo(view.pool, { find: id }) }, id),
      h("span.soft", " ", inBrief(request)),
    );
  const amount = placements.length ? counted(placements.length, "placement") : "nothing";
  return [
    h("h3", `Holds ${cursor ? "more than " : ""}${amount}`),
    h("ul.entries", placements.map(line)),
    cursor && more(),
  ];
}

function more(note) {
  function onclick() {
    work.length = Math.min(4 * work.length, LONGEST_LIST);
    redraw();
  }
  const button = work.length < LONGEST_LIST && h("button", { onclick }, "Show more");
  return h("p.more", h("span.soft", note), button);
}
