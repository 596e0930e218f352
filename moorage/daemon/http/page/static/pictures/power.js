// The pair matrix: the power on each pair of devices, and beside each line its device's load.
// In a large pool a line stands for a run of devices, and shows the most loaded.

import { h } from "../dom.js";
import { counted, figure, figureDown, shortener } from "../format.js";
import { part } from "../inspector.js";
import { greatest, most, runs, sum } from "../lists.js";
import { amountField } from "../panels/fields.js";
import { passedOver, view } from "../view.js";
import { failureChooser, failureHint } from "../widgets/controls.js";
import { extent } from "../widgets/gauge.js";
import { column, minor } from "../widgets/table.js";
import { deviceFacts, deviceGauge, deviceTable, failureSummary, pressureKeys } from "./failover.js";

const MOST_LINES = 48;
const MOST_LINES_WITH_FIGURES = 10;

/** @type {import("../panels/request.js").Form} */
const FORM = {
  type: "demand",
  fields: [amountField("Power", "power"), amountField("Throttled power", "failover_power")],
  place: "Two devices, with a comma between",
  several: true,
  pick: (names, target) => [...names.filter((name) => name !== target), target].slice(-2),
  pin: (devices) => ({ devices }),
};

export function power(state) {
  const names = state.devices.map(({ id }) => id);
  const failed = names.includes(view.failed) ? view.failed : null;
  const devices = underFailure(state, failed);
  const lines = runs(devices, MOST_LINES);
  const heaviest = most(state.pairs, (pair) => pair.power);
  const pairs = lines.length < devices.length ? "heaviest pair in a block" : "power on a pair";
  return {
    title: "Pair matrix",
    figures: [
      [
        "Largest demand that fits",
        figureDown(state.largest_demand ?? 0),
        `${figure(state.stranded_power)} of the free power is out of any demand's reach`,
      ],
      ["Device capacity", figure(state.capacity), `${figure(state.failover_capacity)} in failover`],
    ],
    control: failureChooser(names, failed),
    summary: failureSummary(devices, failed),
    drawing: matrix(lines, state, heaviest, failed),
    legend: [
      ["ramp", `${pairs}, up to ${figure(heaviest)}`],
      ["load", "load"],
      ...pressureKeys(devices),
      failed ? ["raised", "load taken over"] : ["reserved", "taken over at worst"],
      ["margin", "failover margin"],
      state.drained.length > 0 && ["drained", "drained"],
    ],
    parts: deviceTable(devices, failed, [
      minor(column("Stranded", (device) => device.stranded_power)),
    ]),
    form: FORM,
  };
}

function underFailure({ devices: listed, pairs, capacity, failover_capacity }, failed) {
  const devices = listed.map((device) => ({ throttled_load: device.load, ...device }));
  const broken = pairs.filter((pair) => pair.devices.includes(failed));
  const taken = new Map(
    broken.map((pair) => [
      pair.devices.find((id) => id !== failed),
      (pair.failover_power ?? pair.power) / 2,
    ]),
  );
  const lost = devices.find(({ id }) => id === failed)?.throttled_load ?? 0;
  // This much of the failed device's load is on pairs that were left out of the list.
  const unlisted = lost - sum([...taken.values()], Number);
  return devices.map((device) => {
    const dead = device.id === failed;
    const atMost = unlisted > lost * 1e-9 && !taken.has(device.id);
    const added = atMost
      ? Math.min(unlisted, device.worst_load - device.throttled_load)
      : (taken.get(device.id) ?? 0);
    return {
      ...device,
      capacity,
      failover_capacity,
      failure: failed,
      dead,
      atMost,
      now: dead ? 0 : device.throttled_load + added,
    };
  });
}

function matrix(lines, state, heaviest, failed) {
  const lineOf = new Map(lines.flatMap((line, at) => line.map(({ id }) => [id, at])));
  const short = shortener([...lineOf.keys()]);
  const drained = new Set(state.drained);
  const blocks = lines.map(() => lines.map(() => []));
  for (const pair of state.pairs) {
    const [a, b] = pair.devices.map((id) => lineOf.get(id));
    blocks[a][b].push(pair);
    if (a !== b) blocks[b][a].push(pair);
  }

  function cell(pairs, a, b) {
    if (!pairs.length) return h("span.pair", { flags: { diagonal: a === b } });
    const top = greatest(pairs, (pair) => pair.power);
    const inspect = () => ({
      title: top.devices.join(" and "),
      facts: [
        ["Power", figure(top.power)],
        ["On each", figure(top.power / 2)],
        top.failover_power < top.power && ["Throttled to", figure(top.failover_power)],
      ],
      hint: pairs.length > 1 && `The heaviest of ${counted(pairs.length, "pair")} in this block`,
      related: [`line ${a}`, `line ${b}`],
    });
    const heat = top.power / heaviest;
    const exposed = pairs.some((pair) => pair.devices.includes(failed));
    const props = { ...part(`pair ${a} ${b}`, inspect), vars: { heat: extent(heat) } };
    const text = lines.length <= MOST_LINES_WITH_FIGURES && figure(top.power);
    return h("span.pair.loaded", { ...props, flags: { exposed, hot: heat > 0.6 } }, text);
  }

  const drawLine = (line, a) =>
    h(
      "div.pairs",
      { flags: { dim: passedOver(...line.map(({ id }) => id)) } },
      h("span.name", line[0].id, line.length > 1 && "…"),
      blocks[a].map((pairs, b) => cell(pairs, a, b)),
      lineGauge(line, a, failed, drained),
    );
  const every = Math.ceil(lines.length / 12);
  const label = (line, at) =>
    h("span.label", at % every === 0 && h("span.name", short(line[0].id)));
  return h(
    "div.matrix",
    { vars: { lines: lines.length, every } },
    h("div.pairs", h("span"), lines.map(label), h("span")),
    lines.map(drawLine),
  );
}

function lineGauge(line, at, failed, drained) {
  const raised = (device) => (failed ? device.now : Math.max(device.worst_load, device.load));
  const device = line.find(({ dead }) => dead) ?? greatest(line, raised);
  const inspect = () => ({
    title: device.id,
    facts: [...deviceFacts(device, failed), drained.has(device.id) && ["State", "drained"]],
    hint: failureHint(device.dead),
  });
  const flags = { dead: device.dead, reserved: !failed, drained: drained.has(device.id) };
  const targets = [...new Set([device, ...line])].map(({ id }) => id);
  const props = { ...part(`line ${at}`, inspect, targets, device.id), flags };
  return deviceGauge(device, props, raised(device));
}
