// How a panel reports what the daemon said.

import { h } from "../dom.js";

export const reasonOf = ({ code, message }) => [h("code", code), " ", h("bdi", message)];

export const verdict = (tone, ...words) => h(`p.notice.why.${tone}`, ...words);

/** Reads out an attempt or a query: `success` words a decision that was not refused. */
export function outcome(asked, refusal, success) {
  return h("div.outcome", { role: "status" }, asked && words(asked, refusal, success));
}

function words({ value, fault }, refusal, success) {
  if (fault) return verdict("bad", h("b", "That failed: "), h("bdi", fault.message), ".");
  if (!value) return h("p.soft", "Asking…");
  if (value.status === "invalid")
    return verdict("bad", h("b", "Invalid. "), reasonOf(value.reason));
  if (value.reason) return verdict("warn", h("b", `${refusal} `), reasonOf(value.reason));
  return success(value);
}
