// Link loads on a map of the network. Each link is drawn from its source to half way, so a
// two-way connection shows both directions. A network too large to map gets ranked columns.

import { h } from "../dom.js";
import { counted, figure, percent, usage } from "../format.js";
import { part } from "../inspector.js";
import { greatest, most, sum } from "../lists.js";
import { amountField, nameField } from "../panels/fields.js";
import { passedOver } from "../view.js";
import { columns } from "../widgets/columns.js";
import { extent } from "../widgets/gauge.js";
import { column, minor, shareColumn } from "../widgets/table.js";
import { layOut } from "./layout.js";

const MOST_NODES_MAPPED = 120;
const MOST_LINKS_MAPPED = 500;
const MOST_NODES_NAMED = 70;

export function network(state, pool) {
  const drained = new Set(state.drained);
  const links = state.links.map((link) => ({
    ...link,
    drained: drained.has(link.id),
    over: link.use > 1,
  }));
  const nodes = [...new Set(links.flatMap(({ from, to }) => [from, to]))];
  const mapped = nodes.length <= MOST_NODES_MAPPED && links.length <= MOST_LINKS_MAPPED;
  const busiest = greatest(links, ({ use }) => use);
  const overloaded = links.filter(({ over }) => over).length;
  const hottest = Math.min(busiest.use, 1) || 1;
  return {
    title: "Link loads",
    figures: [["Over capacity", counted(overloaded, "link"), `of ${figure(links.length)} shown`]],
    summary: busiest.use
      ? [
          "The busiest link is ",
          h("b", busiest.id),
          `, carrying ${usage(busiest.load, busiest.capacity)}.`,
        ]
      : "No link carries any load yet.",
    drawing: mapped ? map(nodes, links, hottest) : ranking(links, pool.bound),
    legend: [
      mapped
        ? ["ramp", `outbound use, 0 to ${percent(hottest)}; thicker links have more capacity`]
        : ["load", "use"],
      !mapped && ["dashed", "bound on the peak"],
      overloaded > 0 && ["over", "over capacity"],
      drained.size > 0 && ["drained", "drained"],
    ],
    parts: {
      noun: "link",
      rows: links,
      sortBy: "Use",
      columns: [
        minor(column("Flows", ({ flows }) => flows)),
        column("Load", ({ load }) => load),
        minor(column("Capacity", ({ capacity }) => capacity)),
        shareColumn("Use", ({ use }) => use),
      ],
    },
    form: form(nodes, links),
  };
}

/** @returns {import("../panels/request.js").Form} */
function form(nodes, links) {
  const ends = [nameField("From", ["from"], nodes), nameField("To", ["to"], nodes)];
  return {
    type: "flow",
    unlimited: true,
    fields: [...ends, amountField("Size", "size")],
    place: "Nodes of the path, with commas between",
    several: true,
    pick(path, target) {
      const { from, to } = links.find(({ id }) => id === target);
      return [...path.slice(0, Math.max(path.indexOf(from), 0)), from, to];
    },
    pin: (path) => ({ path }),
  };
}

const facts = ({ load, capacity, flows, drained }) => [
  ["Expected load", usage(load, capacity)],
  ["Flows", figure(flows)],
  drained && ["State", "drained"],
];

function ranking(links, bound) {
  const bar = (link) => ({
    id: link.id,
    height: link.use,
    flags: { over: link.over, drained: link.drained },
    facts: () => facts(link),
  });
  return columns(links.map(bar), { noun: "link", line: bound, scale: percent });
}

function map(nodes, links, hottest) {
  const places = layOut(nodes, links);
  const widest = most(links, ({ capacity }) => capacity);

  function drawLink(link) {
    const [from, to] = [places.get(link.from), places.get(link.to)];
    const start = { x1: extent(from.x), y1: extent(from.y) };
    const inspect = () => ({
      title: link.id,
      facts: facts(link),
      related: [`node ${link.from}`, `node ${link.to}`],
    });
    return h("line.link", {
      ...part(`link ${link.id}`, inspect, [link.id]),
      ...start,
      x2: extent(from.x + 0.49 * (to.x - from.x)),
      y2: extent(from.y + 0.49 * (to.y - from.y)),
      vars: {
        heat: extent(link.use / hottest),
        width: `${3 + 4 * Math.sqrt(link.capacity / widest)}px`,
      },
      flags: { over: link.over, drained: link.drained, dim: passedOver(link.id) },
    });
  }

  function drawNode(node) {
    function inspect() {
      const [leaving, entering] = ["from", "to"].map((end) =>
        links.filter((link) => link[end] === node),
      );
      const total = (some) =>
        usage(
          sum(some, ({ load }) => load),
          sum(some, ({ capacity }) => capacity),
        );
      const related = [...leaving, ...entering].map(({ id }) => `link ${id}`);
      return {
        title: node,
        facts: [
          ["Out", total(leaving)],
          ["In", total(entering)],
        ],
        related,
      };
    }
    const { x, y } = places.get(node);
    return h("circle.node", {
      ...part(`node ${node}`, inspect),
      cx: extent(x),
      cy: extent(y),
      r: 6,
    });
  }

  function name(node) {
    const { x, y } = places.get(node);
    return h(
      "text",
      { x: extent(x), y: extent(y), dy: -11 },
      node.length > 14 ? `${node.slice(0, 13)}…` : node,
    );
  }

  const spokes = links.map(({ from, to }) => {
    const [a, b] = [places.get(from), places.get(to)];
    return h("line.route", { x1: extent(a.x), y1: extent(a.y), x2: extent(b.x), y2: extent(b.y) });
  });
  return h(
    "svg.map",
    { vars: { nodes: nodes.length } },
    spokes,
    links.map(drawLink),
    nodes.map(drawNode),
    nodes.length <= MOST_NODES_NAMED && nodes.map(name),
  );
}
