// A column for each part. Where there are too many, they are ranked and a column stands for several.

import { h } from "../dom.js";
import { counted } from "../format.js";
import { part } from "../inspector.js";
import { most, runs } from "../lists.js";
import { passedOver } from "../view.js";
import { extent } from "./gauge.js";

const MOST_COLUMNS = 120;
const MOST_LABELS = 32;

/**
 * Parts are { id, height, spread?, flags?, facts: () => … }. `line` is a height to mark, and
 * `scale` words a height for the axis.
 */
export function columns(parts, { noun, line, scale }) {
  const ranked = parts.length > MOST_COLUMNS;
  const groups = runs(ranked ? parts.toSorted((a, b) => b.height - a.height) : parts, MOST_COLUMNS);
  const tallest = most(parts, ({ height, spread = 0 }) => height + spread);
  const ticks = roundTicks(Math.max(tallest, line) || 1);
  const at = (height) => extent(height / ticks.at(-1));

  function bar(group, rank) {
    const { id, height, spread = 0, flags, facts } = group[0];
    const names = group.map((member) => member.id);
    const hint = group.length > 1 && `The highest of ${counted(group.length, noun)} in this column`;
    return h(
      "div.column",
      {
        ...part(ranked ? rank : id, () => ({ title: id, facts: facts(), hint }), names),
        vars: { top: at(height), low: at(height - spread), high: at(height + spread) },
        flags: { ...flags, spread, dim: passedOver(...names) },
      },
      parts.length <= MOST_LABELS && h("span.name", id),
    );
  }

  return [
    h(
      "div.chart",
      { flags: { labelled: parts.length <= MOST_LABELS } },
      ticks.map((tick) => h("div.tick", { vars: { at: at(tick) } }, h("span", scale(tick)))),
      groups.map(bar),
      h("div.tick.line", { vars: { at: at(line) } }),
    ),
    ranked && h("p.axis", `${counted(parts.length, noun)}, from the most loaded to the least`),
  ];
}

function roundTicks(top) {
  const unit = 10 ** Math.floor(Math.log10(top / 5));
  const step = unit * [1, 2, 2.5, 5, 10].find((factor) => 5.001 * factor * unit >= top);
  return Array.from({ length: Math.ceil(top / step) + 1 }, (_, index) => index * step);
}
