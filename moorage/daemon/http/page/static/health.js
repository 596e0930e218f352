// Whether what is on the page is current, and whatever is wrong with the daemon.

import { h } from "./dom.js";
import { counted, moment } from "./format.js";
import { sum } from "./lists.js";
import { isDown, live, togglePause } from "./live.js";

const MOST_NOTICES = 3;

export function statusLine() {
  const held = live.shards.filter(({ state }) => state !== "elsewhere");
  const serving = held.filter(({ state }) => state === "serving");
  const lag = sum(held, (shard) => shard.lag);
  const [tone, word] = condition();
  return h(
    "div.status",
    live.pools &&
      !live.fault &&
      h(
        "span.soft.shards",
        `Serving ${serving.length} of ${counted(live.shards.length, "shard")}`,
        lag > 0 && ` · ${counted(lag, "event")} waiting`,
      ),
    h(`span.light.${tone}`, { role: "status" }, word),
    live.heard_ms && h("time.soft", { title: "The daemon's last answer" }, moment(live.heard_ms)),
    h("button", { onclick: togglePause }, live.paused ? "Resume" : "Pause"),
  );
}

function condition() {
  if (live.paused) return ["idle", "Paused"];
  if (live.fault) return ["bad", "Offline"];
  if (live.slow) return ["warn", "Waiting"];
  if (!live.pools) return ["idle", "Connecting"];
  const degraded = !live.shards.length || live.shards.some(isDown);
  return degraded ? ["warn", "Degraded"] : ["good", "Live"];
}

export function notices() {
  return h("div.notices", { role: "alert" }, live.fault ? offline() : shardNotices());
}

function offline() {
  const { code, message } = live.fault;
  const locked = code === "unauthorised";
  const next = locked ? " Reload to log in again." : !live.paused && " Still trying.";
  const age = live.heard_ms && ` What you see is from ${moment(live.heard_ms)}.`;
  return h(
    "p.notice.bad",
    h("b", `No contact: ${locked ? "the token was refused" : message}.`),
    age,
    next,
  );
}

function shardNotices() {
  const down = live.shards.filter(isDown);
  down.sort((a, b) => Number(b.state === "refused") - Number(a.state === "refused"));
  const more = down.length - MOST_NOTICES;
  return [
    down.slice(0, MOST_NOTICES).map(shardNotice),
    more > 0 && h("p.notice.warn", `And ${counted(more, "more shard")} not serving.`),
  ];
}

function shardNotice({ shard, state, trouble }) {
  const refused = state === "refused";
  return h(
    `p.notice.${refused ? "bad" : "warn"}`,
    h("b", `Shard ${shard} ${refused ? "refuses to start" : `is ${state}`}.`),
    " Its events wait, and its pools are missing or out of date here.",
    trouble && [" Cause: ", h("bdi", trouble)],
  );
}

/** Links to the same view on the daemons that hold the other shards. */
export function peers() {
  const away = live.shards.filter(({ state }) => state === "elsewhere");
  const items = [...Map.groupBy(away, ({ url }) => url)].map(([url, shards]) => {
    const href = /^https?:\/\//.test(url) ? `${url.replace(/\/$/, "")}/${location.hash}` : null;
    const numbers = shards.map(({ shard }) => shard).join(", ");
    return h(
      "li",
      h("a", { href }, url),
      h("span.soft", ` shard${shards[1] ? "s" : ""} ${numbers}`),
    );
  });
  return items.length > 0 && h("section.peers", h("h2", "Other daemons"), h("ul", items));
}
