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

/** A pool's objective in plain units, and how far it is from its bound. */
export function standing({ objective, value, bound, maximise }) {
  const hours = objective.endsWith("_seconds");
  const show = objective.endsWith("_use")
    ? percent
    : (amount) => figure(hours ? amount / 3600 : amount);
  const ratio = bound ? value / bound : null;
  return {
    name: objective.replace(/_seconds$/, "-hours").replaceAll("_", " "),
    value: show(value),
    bound: show(bound),
    ratio: ratio == null ? "–" : ratio.toFixed(3),
    gap: ratio == null ? 0 : maximise ? 1 - ratio : ratio - 1,
  };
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
