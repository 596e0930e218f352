// Machine loads, against the lowest makespan that any placement could reach.

import { h } from "../dom.js";
import { counted, figure, percent, share } from "../format.js";
import { greatest, sum } from "../lists.js";
import { amountField } from "../panels/fields.js";
import { columns } from "../widgets/columns.js";
import { column, minor, shareColumn } from "../widgets/table.js";

/** @type {import("../panels/request.js").Form} */
const FORM = {
  type: "job",
  unlimited: true,
  fields: [amountField("Size", "size")],
  place: "Machine, or the job's option",
  pin: ([name], { options }) => (options ? { option: name } : { machine: name }),
};

export function machines(state, { value: makespan, bound }) {
  const drained = new Set(state.drained);
  const [busiest, idlest] = [1, -1].map((sign) =>
    greatest(state.machines, ({ load }) => sign * load),
  );
  const unsized = sum(state.machines, (machine) => machine.unsized);
  const bar = ({ id, load, deviation, speed, jobs }) => ({
    id,
    height: load,
    spread: deviation,
    flags: { drained: drained.has(id) },
    facts: () => [
      ["Expected load", `${figure(load)} (${percent(share(load, makespan))} of the highest)`],
      ["Deviation", figure(deviation)],
      ["Speed", figure(speed)],
      ["Jobs", figure(jobs)],
      drained.has(id) && ["State", "drained"],
    ],
  });
  return {
    title: "Machine loads",
    figures: unsized ? [["Jobs of unknown size", figure(unsized), "until they are observed"]] : [],
    summary:
      busiest.jobs + makespan
        ? [
            h("b", busiest.id),
            ` is the most loaded, with ${counted(busiest.jobs, "job")}. `,
            h("b", idlest.id),
            ` is the least loaded shown, at ${figure(idlest.load)}.`,
          ]
        : "No machine has any load yet.",
    drawing: columns(state.machines.map(bar), { noun: "machine", line: bound, scale: figure }),
    legend: [
      ["load", "expected load"],
      state.machines.some(({ deviation }) => deviation) && ["whisker", "one deviation either way"],
      ["dashed", "no policy could keep all below this"],
      drained.size > 0 && ["drained", "drained"],
    ],
    parts: {
      noun: "machine",
      rows: state.machines,
      sortBy: "Of the highest",
      columns: [
        minor(column("Speed", ({ speed }) => speed)),
        column("Jobs", ({ jobs }) => jobs),
        column("Load", ({ load }) => load),
        minor(column("Deviation", ({ deviation }) => deviation)),
        shareColumn("Of the highest", ({ load }) => share(load, makespan)),
      ],
    },
    form: FORM,
  };
}
