// A table that sorts, and shows its first rows until asked for more.

import { h } from "../dom.js";
import { byName, figure, outOf, percent } from "../format.js";
import { choose, view } from "../view.js";
import { gauge } from "./gauge.js";

const MORE_ROWS = 100;

// A column is { title, of: row => what it sorts by, show?, numeric?, minor? (left out if narrow) }.
export const column = (title, of) => ({ title, of, numeric: true, show: (row) => figure(of(row)) });

export const minor = (column) => ({ ...column, minor: true });

export function shareColumn(title, of, flagsOf = (_share) => ({})) {
  const show = (row) =>
    h("span.share", gauge({ load: of(row) }, { flags: flagsOf(of(row)) }), percent(of(row)));
  return { title, of, numeric: true, show };
}

/** Each row has an `id`. Numbers sort from the largest, and names from the first. */
export function table(name, columns, rows, defaults) {
  if (!rows.length) return h("p.empty", "Nothing matches.");
  const chosen = { reversed: false, length: 10, ...defaults, ...view.tables[name] };
  const change = (changes) =>
    choose({ tables: { ...view.tables, [name]: { ...chosen, ...changes } } });
  const titled = (wanted) => columns.find(({ title }) => title === wanted);
  const key = titled(chosen.sortBy) ?? titled(defaults.sortBy);
  const compare = key.numeric
    ? (a, b) => key.of(b) - key.of(a)
    : (a, b) => byName(key.of(a), key.of(b));
  const shown = rows
    .toSorted(chosen.reversed ? (a, b) => compare(b, a) : compare)
    .slice(0, chosen.length);

  function heading(each) {
    const order = Boolean(each.numeric) === chosen.reversed ? "ascending" : "descending";
    const onclick = () =>
      change({ sortBy: each.title, reversed: each === key && !chosen.reversed });
    const props = { scope: "col", flags: looks(each), "aria-sort": each === key ? order : null };
    return h("th", props, h("button", { onclick }, each.title));
  }

  const cell = (row) => (each) => h("td", { flags: looks(each) }, (each.show ?? each.of)(row));
  const body = shown.map((row) => h("tr", { key: row.id }, columns.map(cell(row))));
  return [
    h("div.scrolls", h("table", h("thead", h("tr", columns.map(heading))), h("tbody", body))),
    shown.length < rows.length &&
      h(
        "p.more",
        h("span.soft", outOf(shown.length, rows.length)),
        h("button", { onclick: () => change({ length: shown.length + MORE_ROWS }) }, "Show more"),
      ),
  ];
}

const looks = ({ numeric, minor }) => ({ numeric, minor });
