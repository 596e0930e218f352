// Keeps a copy of the daemon's state. Describing a pool holds its shard up, so this asks only
// while someone is looking, only after a change, and less often the longer an answer takes.

import { get, poolPath } from "./api.js";

const INTERVAL_MS = 2_000;
const LIST_REST = { perWait: 4, longest_ms: 10_000 };
const DETAIL_REST = { perWait: 10, longest_ms: 30_000 };
const SLOW_MS = 5_000;

export const live = {
  pools: null, // null until the first answer
  shards: [],
  recent: null, // { pool, decisions, refused }, where a null pool means all of them
  heard_ms: null,
  fault: null, // why the last request failed
  slow: false,
  paused: false,
  detail: null, // of the pool followed: { name, pool, fault, current_ms: when last known current }
};

let changed = () => {};
let wake = () => {};
let recentOf = null;

export async function watchDaemon(listener) {
  changed = listener;
  document.addEventListener("visibilitychange", () => wake());
  for (;;) {
    const started_ms = performance.now();
    // Each request with a wrong token would make the browser ask for another.
    if (live.fault?.code === "unauthorised") return;
    if (!live.pools || !(live.paused || document.hidden)) await refresh();
    const rest_ms = Math.max(INTERVAL_MS, live.fault ? 0 : restAfter(started_ms, LIST_REST));
    await new Promise((resolve) => {
      wake = () => resolve(null);
      setTimeout(wake, rest_ms);
    });
  }
}

export function togglePause() {
  live.paused = !live.paused;
  wake();
  changed();
}

/** Shows what the reader has just done, even while paused. */
export async function catchUp() {
  await refresh();
  if (live.detail) live.detail.due_ms = 0;
  refreshDetail();
}

/** Follows this pool in detail, or none, and the recent decisions of that pool or of them all. */
export function follow(name, everyPool) {
  const wanted = everyPool ? null : name;
  if (wanted !== recentOf) {
    recentOf = wanted;
    if (live.pools) refreshRecent().then(changed, () => {}); // the next round reports a fault
  }
  if (name !== (live.detail?.name ?? null)) {
    // Requests left waiting on a busy shard would use up the browser's few connections.
    live.detail?.interest.abort();
    live.detail = name && { name, due_ms: 0, interest: new AbortController() };
    if (live.pools) refreshDetail();
  }
}

/** Whether the pool followed has moved on, and its picture is noticeably behind. */
export function isBehind() {
  const { name, version, current_ms } = live.detail;
  return version !== versionOf(name) && live.heard_ms - current_ms > SLOW_MS;
}

export function restAfter(started_ms, { perWait, longest_ms }) {
  return Math.min(perWait * (performance.now() - started_ms), longest_ms);
}

async function refresh() {
  const slow = setTimeout(() => {
    live.slow = true;
    changed();
  }, SLOW_MS);
  try {
    const [{ pools, shards }] = await Promise.all([get("v1/pools"), refreshRecent()]);
    live.pools = withAbsent(pools, shards);
    Object.assign(live, { shards, heard_ms: Date.now(), fault: null });
    if (!live.paused) refreshDetail();
  } catch (fault) {
    live.fault = fault;
  }
  clearTimeout(slow);
  live.slow = false;
  changed();
}

async function refreshRecent() {
  const pool = recentOf;
  const recent = await get(pool ? `v1/recent?${new URLSearchParams({ pool })}` : "v1/recent");
  if (pool === recentOf || !live.recent) live.recent = { pool, ...recent };
}

export const isDown = ({ state }) => state !== "serving" && state !== "elsewhere";

/** A recovering shard lists no pools. They still exist, so they stay, marked as stale. */
function withAbsent(pools, shards) {
  const down = shards.filter(isDown);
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
  if (version === detail.version && !detail.fault) {
    detail.current_ms = Date.now();
    return;
  }
  detail.asking = true;
  try {
    const pool = await get(poolPath(detail.name), detail.interest.signal);
    Object.assign(detail, { pool, version, current_ms: Date.now(), fault: null });
    detail.due_ms = performance.now() + restAfter(started_ms, DETAIL_REST);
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
