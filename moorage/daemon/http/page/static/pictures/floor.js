// One room's floor: rows of tiles, standing on the bar of their cooling zone.

import { h } from "../dom.js";
import { outOf, percent, share, shortener, usage } from "../format.js";
import { part } from "../inspector.js";
import { greatest, most, sum } from "../lists.js";
import { extent, gauge } from "../widgets/gauge.js";
import { strain } from "./failover.js";

const TILE_PX = 6;
const LONGEST_ROW_PX = 240;

export function floor(rows, plan) {
  const short = shortener(rows.map(({ id }) => id));
  const longest = most(rows, ({ groups }) => sum(groups, ({ tiles }) => tiles));
  const tile_px = Math.min(TILE_PX, LONGEST_ROW_PX / longest);
  const zones = new Map(plan.zones.map((zone) => [zone.id, zone]));
  const drawRow = (row) =>
    h(
      "div.row",
      { key: row.id },
      h("span.name", rowPart(row, plan), short(row.id)),
      row.groups.map((group) => tiles(group, row, plan)),
    );
  const drawZone = ([id, cooled]) =>
    h(
      "div.zone",
      { key: id, vars: { rows: cooled.length } },
      h("div.rows", cooled.map(drawRow)),
      zones.has(id) && cooling(zones.get(id), plan),
    );
  return h(
    "div.floor",
    { vars: { tile: `${tile_px}px`, joint: tile_px >= 3 ? "1px" : "0px" } },
    [...Map.groupBy(rows, (row) => row.cooling)].map(drawZone),
  );
}

function rowPart({ id, room, groups, owners }, { drained, targets }) {
  const total = (field) => sum(groups, (group) => group[field]);
  const inspect = () => ({
    title: id,
    facts: [
      ["Tiles in use", outOf(total("used"), total("tiles"))],
      owners?.length > 0 && ["Reserved for", owners.join(", ")],
      drained.has(id) && ["State", "drained"],
    ],
    related: groups.map((group) => `group ${group.id}`),
    within: targets("room", room),
  });
  return { ...part(`row ${id}`, inspect, [id]), flags: { owned: owners?.length } };
}

const devicesAbove = ({ feeds }, { devices }) =>
  feeds.flatMap((feed) => devices.get(feed)?.chain ?? []);

const areasAround = (row, { targets }) => [
  row.id,
  ...targets("zone", row.cooling),
  ...targets("room", row.room),
];

/** Whether the failure shown takes every feed of the group. */
export const isDark = ({ feeds }, { devices }) => feeds.every((feed) => devices.get(feed)?.dead);

/** The drained part that keeps new racks out of the group, if there is one. */
export function closure(group, row, plan) {
  const above = devicesAbove(group, plan).map(({ id }) => id);
  const parts = [...plan.targets("group", group.id), ...areasAround(row, plan), ...above];
  return parts.find((id) => plan.drained.has(id));
}

function tiles(group, row, plan) {
  const { devices } = plan;
  const above = devicesAbove(group, plan);
  const exposed = above.some(({ dead }) => dead);
  const closed = closure(group, row, plan);
  const single = group.feeds.length === 1;
  function inspect() {
    const tightest = greatest(above, strain);
    return {
      title: group.id,
      facts: [
        ["Row", row.id],
        ["Tiles in use", outOf(group.used, group.tiles)],
        ...group.feeds.map((feed) => ["Feed", devices.get(feed)?.dead ? `${feed} (off)` : feed]),
        single && ["Second feed", "none"],
        tightest && ["Fullest device above", `${tightest.id} (${percent(strain(tightest))})`],
        closed && ["Drained", closed],
        row.owners?.length > 0 && ["Reserved for", row.owners.join(", ")],
      ],
      within: areasAround(row, plan),
      related: above.map(({ id }) => `device ${id}`),
    };
  }
  return h("div.tiles", {
    ...part(`group ${group.id}`, inspect, plan.targets("group", group.id)),
    vars: { tiles: group.tiles, used: extent(group.used / group.tiles) },
    flags: {
      exposed,
      single,
      over: isDark(group, plan) || group.used > group.tiles,
      drained: closed,
    },
  });
}

function cooling({ id, load, capacity }, { drained, targets }) {
  const inspect = () => ({
    title: id,
    facts: [["Cooling", usage(load, capacity)], drained.has(id) && ["State", "drained"]],
  });
  return gauge({ load: share(load, capacity) }, part(`zone ${id}`, inspect, targets("zone", id)));
}
