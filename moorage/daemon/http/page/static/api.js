// Requests to the daemon. Each throws an error with the API's `code`, where the daemon gave one.

const TIMEOUT_MS = 35_000; // the daemon gives up on a busy shard after 30 s

export const get = (path, ...signals) => request(path, {}, signals);

export function post(path, body) {
  const headers = { "Content-Type": "application/json" };
  return request(path, { method: "POST", headers, body: JSON.stringify(body) }, []);
}

export const dryRun = (event) => post("v1/events?dry_run=true", event);

export function poolPath(name) {
  if (/^\.\.?$/.test(name)) throw new Error("a browser cannot put this pool's name in a URL");
  return `v1/pools/${encodeURIComponent(name)}`;
}

export const placements = (pool, filters, ...signals) =>
  get(`${poolPath(pool)}/placements?${new URLSearchParams(filters)}`, ...signals);

async function request(path, options, signals) {
  // The page's own URL may hold a password, which fetch refuses.
  const url = new URL(path, location.origin + location.pathname);
  const answer = await fetch(url, {
    ...options,
    cache: "no-store",
    redirect: "manual",
    signal: AbortSignal.any([AbortSignal.timeout(TIMEOUT_MS), ...signals]),
  }).catch(() => {
    throw new Error("the daemon does not answer");
  });
  if (answer.type === "opaqueredirect") {
    throw Object.assign(new Error("the request was sent elsewhere"), { code: "elsewhere" });
  }
  const body = await answer.json().catch(() => null);
  if (answer.ok && body) return body;
  const { code, message = `an unreadable answer, status ${answer.status}` } = body?.error ?? {};
  throw Object.assign(new Error(message), { code });
}
