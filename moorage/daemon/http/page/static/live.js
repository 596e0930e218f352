// Keeps a copy of the daemon's state. Describing a pool holds its shard up, so this asks only
// while someone is looking, only after a change, and less often the longer an answer takes.

const INTERVAL_MS = 2_000;
const LONGEST_REST_MS = 30_000;
const REST_PER_WAIT = 20;
const SLOW_MS = 5_000;
const TIMEOUT_MS = 35_000; // the daemon gives up on a busy shard after 30 s

export const live = {
  pools: null, // null until the first answer
  shards: [],
  recent: { decisions: [], refused: [] },
  heard_ms: null,
  fault: null, // why the last request failed
  slow: false,
  paused: false,
  detail: null, // of the pool followed: { name, pool, heard_ms, fault }
};

let changed = () => {};
let wake = () => {};

export async function watchDaemon(listener) {
  changed = listener;
  document.addEventListener("visibilitychange", () => wake());
  for (;;) {
    const started_ms = performance.now();
    if (!live.pools || !(live.paused || document.hidden)) await refresh();
    const rest_ms = live.fault ? INTERVAL_MS : restAfter(started_ms, INTERVAL_MS);
    await new Promise((resolve) => setTimeout((wake = resolve), rest_ms));
  }
}

export function togglePause() {
  live.paused = !live.paused;
  wake();
  changed();
}

/** Follows this pool in detail, or none. */
export function follow(name) {
  if (name === (live.detail?.name ?? null)) return;
  live.detail = name && { name, pool: null, fault: null, due_ms: 0 };
  if (live.pools) refreshDetail();
}

function restAfter(started_ms, least_ms) {
  const rest_ms = REST_PER_WAIT * (performance.now() - started_ms);
  return Math.min(Math.max(rest_ms, least_ms), LONGEST_REST_MS);
}

async function refresh() {
  const slow = setTimeout(() => ((live.slow = true), changed()), SLOW_MS);
  try {
    const [{ pools, shards }, recent] = await Promise.all([get("v1/pools"), get("v1/recent")]);
    Object.assign(live, { pools: withAbsent(pools, shards), shards, recent });
    Object.assign(live, { heard_ms: Date.now(), fault: null });
    refreshDetail();
  } catch (fault) {
    live.fault = fault;
  }
  clearTimeout(slow);
  live.slow = false;
  changed();
}

/** A recovering shard lists no pools. They still exist, so they stay, marked as stale. */
function withAbsent(pools, shards) {
  const down = shards.filter(({ state }) => state !== "serving" && state !== "elsewhere");
  const listed = new Set(pools.map(({ pool }) => pool));
  const absent = (live.pools ?? []).filter(
    ({ pool, shard }) => !listed.has(pool) && down.some((other) => other.shard === shard),
  );
  return [...pools, ...absent.map((pool) => ({ ...pool, stale: true }))];
}

async function refreshDetail() {
  const { detail } = live;
  const started_ms = performance.now();
  if (!detail || detail.asking || started_ms < detail.due_ms) return;
  const version = versionOf(detail.name);
  if (version === detail.version && !detail.fault) return;
  detail.asking = true;
  try {
    const pool = await get(pathOf(detail.name));
    Object.assign(detail, { pool, version, heard_ms: Date.now(), fault: null });
    detail.due_ms = performance.now() + restAfter(started_ms, 0);
  } catch (fault) {
    detail.fault = fault;
  }
  detail.asking = false;
  changed();
}

/** Differs whenever the pool may have changed. Figures alone would miss a drain. */
function versionOf(name) {
  const { decisions } = live.recent;
  const latest = decisions.find(({ pool }) => pool === name) ?? decisions[0];
  return JSON.stringify([live.pools.find(({ pool }) => pool === name), latest]);
}

function pathOf(name) {
  if (/^\.\.?$/.test(name)) throw new Error("a browser cannot put this pool's name in a URL");
  return `v1/pools/${encodeURIComponent(name)}`;
}

/** Throws an error with the API's `code`, where the daemon gave one. */
async function get(path) {
  // The page's own URL may hold a password, which fetch refuses.
  const url = new URL(path, location.origin + location.pathname);
  const options = { cache: "no-store", redirect: "manual", signal: AbortSignal.timeout(TIMEOUT_MS) };
  const answer = await fetch(url, options).catch(() => {
    throw new Error("the daemon does not answer");
  });
  if (answer.type === "opaqueredirect") {
    throw Object.assign(new Error("the request was sent elsewhere"), { code: "elsewhere" });
  }
  const body = await answer.json().catch(() => null);
  if (answer.ok && body) return body;
  const { code, message } = body?.error ?? {};
  throw Object.assign(new Error(message ?? `an unreadable answer, status ${answer.status}`), { code });
}
