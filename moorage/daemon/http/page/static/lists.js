// Small helpers over arrays.

export const sum = (items, amount) => items.reduce((total, item) => total + amount(item), 0);

export const greatest = (items, amount) =>
  items.reduce((best, item) => (amount(item) > amount(best) ? item : best), items[0]);

export const most = (items, amount) => items.reduce((top, item) => Math.max(top, amount(item)), 0);

/** Runs of equal length, at most `count` of them. */
export function runs(items, count) {
  const size = Math.ceil(items.length / count);
  const length = size && Math.ceil(items.length / size);
  return Array.from({ length }, (_, at) => items.slice(at * size, (at + 1) * size));
}
