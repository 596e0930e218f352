// A bar, drawn by CSS from its variables.

import { h } from "../dom.js";

/** A share as a CSS length, rounded so that an invisible change touches nothing. */
export const extent = (share) => `${(100 * Math.min(Math.max(share, 0), 1)).toFixed(1)}%`;

/**
 * All are shares of the bar's length: `load`, `raised` (where the load goes in a failure) and
 * `limit` (where normal capacity ends and the failover margin starts).
 */
export function gauge({ load, raised = load, limit = 1 }, props = {}) {
  const vars = { load: extent(load), raised: extent(raised), limit: extent(limit) };
  return h("span.gauge", { ...props, vars, flags: { over: raised > 1 + 1e-9, ...props.flags } });
}
