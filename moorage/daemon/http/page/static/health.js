// Whether what is on the page is current, and whatever is wrong with the daemon.

import { h } from "./dom.js";
import { counted, moment, outOf } from "./format.js";
import { sum } from "./lists.js";
import { live, togglePause } from "./live.js";

const MOST_NOTICES = 3;

export function statusLine() {
  const held = live.shards.filter(({ state }) => state !== "elsewhere");
  const serving = held.filter(({ state }) => state === "serving");
  const lag = sum(held, (shard) => shard.lag);
  const [tone, word] = condition(serving.length < held.length);
  return h(
    "div.status",
    live.pools &&
      !live.fault &&
      h(
        "span.soft.shards",
        `${outOf(serving.length, live.shards.length)} shard${live.shards.length === 1 ? "" : "s"} served here`,
        lag > 0 && ` · ${counted(lag, "event")} waiting`,
      ),
    h(`span.light.${tone}`, { role: "status" }, word),
    live.heard_ms && h("time.soft", { title: "The daemon's last answer" }, moment(live.heard_ms)),
    h("button", { onclick: togglePause }, live.paused ? "Resume" : "Pause"),
  );
}

function condition(degraded) {
  if (live.paused) return ["idle", "Paused"];
  if (live.fault) return ["bad", "Offline"];
  if (live.slow) return ["warn", "Waiting"];
  if (!live.pools) return ["idle", "Connecting"];
  return degraded ? ["warn", "Degraded"] : ["good", "Live"];
}

export function notices() {
  return h("div.notices", { role: "alert" }, live.fault ? offline() : shardNotices());
}

function offline() {
  const { code, message } = live.fault;
  const cause = code === "unauthorised" ? "the token was refused; reload to log in again" : message;
  const age = live.heard_ms && ` What you see is from ${moment(live.heard_ms)}.`;
  return h("p.notice.bad", h("b", `No contact: ${cause}.`), age, !live.paused && " Still trying.");
}

function shardNotices() {
  const down = live.shards.filter(({ state }) => state !== "serving" && state !== "elsewhere");
  down.sort((a, b) => (b.state === "refused") - (a.state === "refused"));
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
    return h("li", h("a", { href }, url), h("span.soft", ` shard${shards[1] ? "s" : ""} ${numbers}`));
  });
  return items.length > 0 && h("section.peers", h("h2", "Other daemons"), h("ul", items));
}
