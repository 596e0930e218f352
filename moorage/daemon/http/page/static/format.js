// Figures as people read them.

const formatter = (options) => new Intl.NumberFormat("en", options).format;
const whole = formatter({ maximumFractionDigits: 0 });
const fourDigits = formatter({ maximumSignificantDigits: 4 });
const scientific = formatter({ notation: "scientific", maximumSignificantDigits: 4 });

/** Four significant digits, or all the whole ones. */
export function figure(value) {
  if (value == null) return "–";
  const size = Math.abs(value);
  if (size && (size < 1e-4 || size >= 1e12)) return scientific(value).toLowerCase();
  return size >= 1000 ? whole(value) : fourDigits(value);
}

/** For the largest request that fits, which would no longer fit if it were rounded up. */
export const figureDown = formatter({
  maximumSignificantDigits: 4,
  maximumFractionDigits: 0,
  roundingPriority: "morePrecision",
  roundingMode: "floor",
});

/** Never says "0%" of something in use, or "100%" of something with room or over its limit. */
export function percent(share) {
  const hundredths = Math.round(share * 1e11) / 1e9;
  if (hundredths > 0 && hundredths < 1) return "<1%";
  if (hundredths > 99 && hundredths < 100) return `${Math.floor(hundredths * 10) / 10}%`;
  if (hundredths > 100 && hundredths < 101) return `${Math.ceil(hundredths * 10) / 10}%`;
  return `${figure(Math.round(hundredths))}%`;
}

export const share = (part, total) => (total ? part / total : 0);
export const outOf = (part, total) => `${figure(part)} of ${figure(total)}`;
export const usage = (part, total) => `${outOf(part, total)} (${percent(share(part, total))})`;
export const counted = (count, noun) => `${figure(count)} ${noun}${count === 1 ? "" : "s"}`;
export const clock = (time_ms) => new Date(time_ms).toLocaleTimeString("en-GB");

/** The time of day, after the date unless that is today. */
export function moment(time_ms) {
  const date = new Date(time_ms);
  if (date.toDateString() === new Date().toDateString()) return clock(time_ms);
  return `${date.toLocaleDateString("en-GB", { day: "numeric", month: "short" })} ${clock(time_ms)}`;
}

// Each objective's name, and what its bound means.
const OBJECTIVES = {
  power_before_rejection: [
    "Power placed before any rejection",
    (bound) => `of ${bound}; stops counting once a request does not fit`,
  ],
  power_placed: ["Power placed", (bound) => `out of ${bound} asked for`],
  host_seconds: ["Host-hours", (bound) => `no policy could use under ${bound}`],
  makespan: ["Highest load", (bound) => `no policy could get under ${bound}`],
  peak_link_use: ["Busiest link", (bound) => `no routing could get under ${bound}`],
  servers: ["Servers in use", (bound) => `no policy could use under ${bound}`],
};

/** A pool's objective in plain units. Its `gap` to the bound is better the lower it is. */
export function standing({ objective, value, bound }) {
  const hours = objective.endsWith("_seconds");
  const show = objective.endsWith("_use")
    ? percent
    : (amount) => figure(hours ? amount / 3600 : amount);
  const [name, note] = OBJECTIVES[objective] ?? [objective, (bound) => `at best ${bound}`];
  const gap = bound ? Math.abs(value / bound - 1) : null;
  return { name, value: show(value), note: bound ? note(show(bound)) : "", gap };
}

/** Orders "h9" before "h10". */
export const byName = new Intl.Collator("en", { numeric: true }).compare;

/** Shortens "A-row7" to "7" where all the names start with "A-row". */
export function shortener(names) {
  let stem = names[0]?.replace(/\d+$/, "") ?? "";
  for (const name of names) while (!name.startsWith(stem)) stem = stem.slice(0, -1);
  stem = stem.replace(/\d+$/, "");
  return (name) => name.slice(stem.length) || name;
}
