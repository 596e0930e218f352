// What the reader has chosen. The pool, the failure and the panel are in the URL, so a view can be shared.

// Replaced, never changed, so that a view can tell cheaply whether it must be drawn again.
export let view = {
  pool: null,
  failed: null, // the part whose failure is shown
  part: null, // the panel shows this part,
  find: null, // or a search for this name,
  placing: false, // or a new request
  openings: 0, // counts changes of panel, so that each opening starts afresh
  poolFilter: "",
  partFilter: "",
  everyPool: false, // whether decisions of other pools are listed too
  tables: {}, // the order and length of each
};

let changed = () => {};
let hashRead = null;

export function watchView(listener) {
  changed = listener;
  addEventListener("hashchange", () => location.hash !== hashRead && readUrl());
  readUrl();
}

export function choose(choices) {
  view = { ...view, ...choices };
  changed();
}

/** For state that is kept elsewhere, and that leaves the picture as it is. */
export const redraw = () => changed();

export function linkTo(pool, fields = {}) {
  const given = Object.entries({ pool, ...fields }).filter(([, value]) => value);
  return `#${new URLSearchParams(given)}`;
}

/** Takes one of { part }, { find } and { place }, or none to close the panel; and any `fail`. */
export function openPanel(fields) {
  location.replace(linkTo(view.pool, { fail: view.failed, ...fields }));
  readUrl();
}

export function showFailure(fail) {
  openPanel({ fail, part: view.part, find: view.find, place: view.placing && "new" });
}

export const matches = (text, filter) => text.toLowerCase().includes(filter.trim().toLowerCase());

/** Whether the reader is searching for some other part. */
export const passedOver = (...names) => !names.some((name) => matches(name, view.partFilter));

function readUrl() {
  const fields = new URLSearchParams(location.hash.slice(1));
  const pool = fields.get("pool") || null;
  const moved = pool !== view.pool;
  hashRead = location.hash;
  choose({
    pool,
    failed: fields.get("fail") || null,
    part: fields.get("part") || null,
    find: fields.get("find") || null,
    placing: fields.has("place"),
    openings: view.openings + 1,
    partFilter: moved ? "" : view.partFilter,
  });
  if (moved) scrollTo(0, 0);
}
