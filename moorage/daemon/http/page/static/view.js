// What the reader has chosen. The pool and the failure are in the URL, so a view can be shared.

// Replaced, never changed, so that a view can tell cheaply whether it must be drawn again.
export let view = {
  pool: null,
  failed: null, // the part whose failure is shown
  poolFilter: "",
  partFilter: "",
  everyPool: false, // whether decisions of other pools are listed too
  tables: {}, // the order and length of each
};

let changed = () => {};

export function watchView(listener) {
  changed = listener;
  addEventListener("hashchange", readUrl);
  readUrl();
}

export function choose(choices) {
  view = { ...view, ...choices };
  changed();
}

export function linkTo(pool, fail) {
  return `#${new URLSearchParams({ ...(pool && { pool }), ...(fail && { fail }) })}`;
}

/** Shows the failure of this part, or of none if it is the one shown already. */
export function toggleFailure(name) {
  location.replace(linkTo(view.pool, name === view.failed ? null : name));
}

export const matches = (text, filter) => text.toLowerCase().includes(filter.trim().toLowerCase());

/** Whether the reader is searching for some other part. */
export const passedOver = (...names) => !names.some((name) => matches(name, view.partFilter));

function readUrl() {
  const fields = new URLSearchParams(location.hash.slice(1));
  const pool = fields.get("pool") || null;
  const moved = pool !== view.pool;
  choose({ pool, failed: fields.get("fail") || null, partFilter: moved ? "" : view.partFilter });
  if (moved) scrollTo(0, 0);
}
