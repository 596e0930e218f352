// Looks for a placement or a part by its exact name: in the pool shown, and failing that in all.

import { placements } from "../api.js";
import { h } from "../dom.js";
import { counted, moment } from "../format.js";
import { peers } from "../health.js";
import { factList } from "../inspector.js";
import { live } from "../live.js";
import { query } from "../queries.js";
import { linkTo, openPanel, view } from "../view.js";
import { inBrief, targetsOf, where } from "../wording.js";
import { outcome, reasonOf, verdict } from "./outcome.js";

const POOLS_AT_ONCE = 2;

export function findBox() {
  function onsubmit(event) {
    event.preventDefault();
    const find = event.target.elements.find.value.trim();
    if (find) openPanel({ find });
  }
  const label = "Find an id or a part";
  const box = { id: "find", type: "search", placeholder: label, "aria-label": label };
  return h("form.find", { role: "search", onsubmit }, h("input", box));
}

const search = query(async (name, shown, _opening, signal) => {
  const here = shown ? [await lookIn(shown, name, signal)] : [];
  if (here.some(isHit)) return { results: here, everywhere: false };
  const waiting = live.pools.map(({ pool }) => pool).filter((pool) => pool !== shown);
  const results = [...here];
  while (waiting.length && !signal.aborted) {
    const some = waiting.splice(0, POOLS_AT_ONCE);
    results.push(...(await Promise.all(some.map((pool) => lookIn(pool, name, signal)))));
  }
  return { results, everywhere: true };
});

const isHit = (result) => result.held || result.isPart;

async function lookIn(pool, name, signal) {
  try {
    const [{ placements: found }, isPart] = await Promise.all([
      placements(pool, { id: name }, signal),
      // The id spares the daemon from listing what the part holds.
      placements(pool, { target: name, id: name }, signal).then(Boolean, (fault) => {
        if (fault.code !== "unknown_target") throw fault;
      }),
    ]);
    return { pool, held: found[0], isPart };
  } catch (fault) {
    return { pool, fault };
  }
}

export function findPanel(name) {
  const found = search(name, view.pool, view.openings);
  const here = found.value?.results.find(({ pool }) => pool === view.pool);
  const targets = here?.held ? targetsOf(here.held.placement) : here?.isPart ? [name] : [];
  return {
    title: ["Search for ", h("bdi", name)],
    body: outcome(found, "", (value) => report(name, value)),
    marks: targets.map((target) => [target, "selected"]),
  };
}

function report(name, { results, everywhere }) {
  const hits = results.filter(isHit);
  const failed = results.filter(({ fault }) => fault);
  const searched = counted(results.length - failed.length, "pool");
  const refusal = live.recent.refused.find(({ id }) => id === name);
  return [
    hits.map(({ pool, held, isPart }) => [held && placed(pool, held), isPart && part(pool, name)]),
    !hits.length && [
      h("p", `No placement or part has exactly this name, in ${searched}.`),
      refusal &&
        verdict(
          "warn",
          `It was refused at ${moment(refusal.at * 1000)}: `,
          reasonOf(refusal.reason),
        ),
    ],
    failed.length > 0 &&
      verdict(
        "bad",
        `${counted(failed.length, "pool")} went unsearched: ${failed[0].fault.message}.`,
      ),
    everywhere
      ? peers()
      : h("p", h("a", { href: linkTo(null, { find: name }) }, "Search all pools")),
  ];
}

function placed(pool, { id, placement, request: { owner, ...request } }) {
  const link = (part) => [h("a", { href: linkTo(pool, { part }) }, part), " "];
  const facts = [
    ["Pool", h("a", { href: linkTo(pool, { find: id }) }, pool)],
    ["Placed on", where(placement)],
    targetsOf(placement).length > 0 && ["Open", targetsOf(placement).map(link)],
    owner && ["Owner", owner],
    ["Request", inBrief(request)],
  ];
  return h("div.hit", factList(facts));
}

const part = (pool, name) =>
  h(
    "p.hit",
    h("a", { href: linkTo(pool, { part: name }) }, name),
    " is a part of ",
    h("bdi", pool),
  );
