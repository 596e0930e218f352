// Host fill: a cell for each host, with a bar for each resource. With many hosts, the cells
// shrink and are shaded by their fullest resource.

import { h } from "../dom.js";
import { byName, counted, figure, percent, share, usage } from "../format.js";
import { part } from "../inspector.js";
import { most, sum } from "../lists.js";
import { passedOver } from "../view.js";
import { extent, gauge } from "../widgets/gauge.js";
import { column, minor, shareColumn } from "../widgets/table.js";

const MOST_NAMED = 60;
const MOST_WITH_BARS = 400;
const MOST_RESOURCES_DRAWN = 4;
const BANDS = 10;

const amount = (amounts, resource) => (Object.hasOwn(amounts, resource) ? amounts[resource] : 0);
const fillOf = (host, resource) =>
  share(amount(host.used, resource), amount(host.capacity, resource));

export function hosts(state) {
  const resources = [...new Set(state.hosts.flatMap(({ capacity }) => Object.keys(capacity)))];
  const drawn = resources.slice(0, MOST_RESOURCES_DRAWN);
  const drained = new Set(state.drained);
  const all = state.hosts
    .toSorted((a, b) => byName(a.id, b.id))
    .map((host) => ({
      ...host,
      fill: most(resources, (resource) => fillOf(host, resource)),
      drained: drained.has(host.id),
    }));
  const size =
    all.length > MOST_WITH_BARS ? "shaded" : all.length > MOST_NAMED ? "barred" : "named";
  const colours = drawn.map((resource, at) => [`resource${at}`, resource]);
  return {
    title: "Host fill",
    figures: [
      ["Busy hosts", figure(state.busy_hosts), `${figure(state.peak_hosts)} at the peak`],
      ["Fewest possible", figure(state.fewest_hosts), "for the present load"],
    ],
    summary: all.length > 0 && totals(all, drawn),
    drawing: all.length
      ? [
          size !== "named" && histogram(all),
          h(
            `div.hosts.${size}`,
            all.map((host) => cell(host, drawn, size)),
          ),
        ]
      : h("p.empty", "No host is open. One opens when a VM needs it."),
    legend: [
      ...(size === "shaded"
        ? [
            ["ramp", "fullest resource, 0 to 100%"],
            ["idle", "no VMs"],
          ]
        : colours),
      drained.size > 0 && ["drained", "drained"],
    ],
    parts: {
      noun: "host",
      rows: all,
      sortBy: "Fill",
      columns: [
        column("VMs", ({ vms }) => vms),
        ...drawn.map((resource) =>
          minor(column(`${resource} used`, ({ used }) => amount(used, resource))),
        ),
        shareColumn("Fill", ({ fill }) => fill),
      ],
    },
  };
}

function totals(all, resources) {
  const total = (field, resource) => sum(all, (host) => amount(host[field], resource));
  const uses = resources.map((name) => [
    " · ",
    h("b", name),
    ` ${usage(total("used", name), total("capacity", name))}`,
  ]);
  return [`${counted(all.length, "host")} shown`, uses];
}

function cell(host, resources, size) {
  const inspect = () => ({
    title: host.id,
    facts: [
      ["VMs", figure(host.vms)],
      ...Object.entries(host.capacity).map(([name, capacity]) => [
        name,
        usage(amount(host.used, name), capacity),
      ]),
      host.drained && ["State", "drained"],
    ],
  });
  const bar = (resource, at) =>
    gauge({ load: fillOf(host, resource) }, { flags: { [`resource${at}`]: true } });
  return h(
    "div.host",
    {
      ...part(`host ${host.id}`, inspect),
      vars: { heat: extent(host.fill) },
      flags: { idle: !host.vms, drained: host.drained, dim: passedOver(host.id) },
    },
    size === "named" &&
      h("div.line", h("span.name", host.id), h("span.soft", counted(host.vms, "VM"))),
    size !== "shaded" && resources.map(bar),
  );
}

function histogram(all) {
  const bandOf = ({ vms, fill }) => (vms ? Math.min(Math.floor(fill * BANDS), BANDS - 1) + 1 : 0);
  const members = Map.groupBy(all, bandOf);
  const bands = Array.from({ length: BANDS + 1 }, (_, band) => members.get(band) ?? []);
  const tallest = most(bands, ({ length }) => length);
  function bar(inBand, band) {
    const [from, to] = [percent((band - 1) / BANDS), percent(band / BANDS)];
    const inspect = () => ({
      title: band ? `${from} to ${to} full` : "No VMs",
      facts: [["Hosts", usage(inBand.length, all.length)]],
      related: inBand.map(({ id }) => `host ${id}`),
    });
    const vars = { top: inBand.length / tallest, heat: extent(band / BANDS) };
    const props = { ...part(`band ${band}`, inspect), vars, flags: { idle: !band } };
    return h(
      "div.band",
      props,
      figure(inBand.length),
      h("i"),
      h("span.soft", band ? `${from}+` : "idle"),
    );
  }
  return h("div.histogram", bands.map(bar));
}
