// Answers that arrive after a view was drawn. A view reads what is known so far, and is drawn again.

import { post } from "./api.js";
import { catchUp, live, restAfter } from "./live.js";
import { redraw } from "./view.js";

const REST = { perWait: 10, longest_ms: 30_000 };

/**
 * Makes a function that gives { value, fault } for its arguments. It loads at once for new
 * arguments, and again at leisure when the pool followed has changed or the load failed.
 */
export function query(load) {
  let latest = null;
  return (...subject) => {
    const key = JSON.stringify(subject);
    if (key !== latest?.key) {
      latest?.interest.abort();
      latest = { key, interest: new AbortController() };
      refresh(latest, load, subject);
    } else if (isDue(latest)) {
      refresh(latest, load, subject);
    }
    return latest;
  };
}

function isDue({ asking, due_ms, version, fault, heard_ms }) {
  if (asking || live.paused || live.fault || performance.now() < due_ms) return false;
  return fault ? heard_ms !== live.heard_ms : version !== live.detail?.version;
}

async function refresh(entry, load, subject) {
  const started_ms = performance.now();
  Object.assign(entry, { asking: true, version: live.detail?.version, heard_ms: live.heard_ms });
  await settle(entry, async () => load(...subject, entry.interest.signal));
  Object.assign(entry, { asking: false, due_ms: performance.now() + restAfter(started_ms, REST) });
  redraw();
}

/** Starts what the reader asked for, and gives a { pending, value, fault } that fills itself in. */
export function attempt(work) {
  const outcome = { pending: true, at_ms: Date.now() };
  settle(outcome, async () => work()).then(() => {
    outcome.pending = false;
    redraw();
  });
  return outcome;
}

async function settle(outcome, work) {
  try {
    Object.assign(outcome, { value: await work(), fault: null });
  } catch (fault) {
    Object.assign(outcome, { value: null, fault });
  }
}

/** Sends an event for real. */
export async function send(event) {
  try {
    return await post("v1/events", event);
  } catch (fault) {
    if (!fault.code) fault.message += ", so this may or may not have been done";
    throw fault;
  } finally {
    catchUp();
  }
}
