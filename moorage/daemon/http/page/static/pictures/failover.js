// What the hall and power pictures share: a device's load, before and after another's failure.
// A device here has `id`, `load`, `capacity`, `failover_capacity`, `worst_load`, `worst_failure`,
// `throttled_load` (its own load while any other is out), and, for the `failure` shown, `now` (its
// load), `atMost` (if that is only a bound) and `dead`.

import { h } from "../dom.js";
import { counted, figure, percent, share, usage } from "../format.js";
import { greatest, sum } from "../lists.js";
import { gauge } from "../widgets/gauge.js";
import { column, minor, shareColumn } from "../widgets/table.js";

const takenOver = (device) => (device.failure ? device.now - device.throttled_load : 0);
const limit = (device) => (takenOver(device) > 0 ? device.failover_capacity : device.capacity);
export const strain = (device) => share(device.now, limit(device));
const NEARLY_FULL = 0.9;
/** The flags of a device at this share of its limit. */
export const pressure = (used) => ({ tight: used >= NEARLY_FULL, over: used > 1 + 1e-9 });
export const pressureKeys = (devices) => [
  ["tight", `${percent(NEARLY_FULL)} of its limit or more`],
  devices.some((device) => pressure(strain(device)).over) && ["over", "over its limit"],
];
const failoverStrain = (device) => share(device.now, device.failover_capacity);
const worstStrain = (device) => share(device.worst_load, device.failover_capacity);

/** The whole bar is the failover capacity, so that a failure only ever lengthens it. */
export function deviceGauge(device, props = {}, raised = device.now) {
  const of = (load) => share(load, Math.max(device.failover_capacity, device.capacity));
  const load = Math.min(device.failure ? device.throttled_load : device.load, device.now);
  const flags = { ...pressure(strain(device)), ...props.flags };
  return gauge(
    { load: of(load), raised: of(raised), limit: of(device.capacity) },
    { ...props, flags },
  );
}

export function deviceFacts(device, failed) {
  const { load, capacity, now, dead, atMost, worst_load, worst_failure } = device;
  return [
    ["Normal load", usage(load, capacity)],
    device.throttled_load < load && ["Throttled to", figure(device.throttled_load)],
    failed && [
      `If ${failed} fails`,
      dead ? "off" : `${atMost ? "at most " : ""}${usage(now, limit(device))}`,
    ],
    worst_failure &&
      worst_failure !== failed && [
        `At worst, if ${worst_failure} fails`,
        usage(worst_load, device.failover_capacity),
      ],
  ];
}

/** `dark` counts the racks that the failure leaves without a feed. */
export function failureSummary(devices, failed, dark = 0) {
  if (!failed) return worstCase(devices);
  const survivors = devices.filter(({ parent, dead }) => !parent && !dead);
  const shed = sum(survivors, ({ load, throttled_load }) => load - throttled_load);
  return [
    takeover(devices, failed),
    shed > 0 && ` Throttling takes ${figure(shed)} off the others' own load.`,
    dark > 0 && ` With no other feed, ${counted(dark, "rack")} would go dark.`,
  ];
}

function worstCase(devices) {
  if (!devices.some(({ load }) => load)) return "Nothing is drawing power yet.";
  const affected = devices.filter((device) => device.worst_load > device.throttled_load);
  const worst = greatest(affected, worstStrain);
  if (!worst) return "No single failure moves any load.";
  return [
    "The worst single failure is that of ",
    named(worst.worst_failure),
    ", which takes ",
    reach(worst, worstStrain),
  ];
}

function takeover(devices, failed) {
  const { load } = devices.find(({ id }) => id === failed);
  if (!load) return ["Nothing moves if ", named(failed), " fails: it carries no load."];
  const helpers = devices.filter((device) => takenOver(device) > 0);
  if (!helpers.length) return ["If ", named(failed), " fails, no device shown takes on its load."];
  const hardest = greatest(helpers, strain);
  const peers = helpers.filter(({ parent }) => !parent);
  const vague = peers.some(({ atMost }) => atMost);
  const moved = sum(peers, takenOver);
  const part = moved < load * (1 - 1e-9) ? `${vague ? "at most " : ""}${figure(moved)} of ` : "";
  const takers = vague ? "its peers" : counted(peers.length, "peer");
  return [
    ["If ", named(failed), ` fails, ${part}its load of ${figure(load)} moves to ${takers}`],
    [", which takes ", reach(hardest, strain, hardest.atMost)],
  ];
}

const named = (id) => h("b", /^\d+$/.test(id) ? `device ${id}` : id);
const reach = (device, measure, atMost) => [
  named(device.id),
  ` to ${atMost ? "at most " : ""}${percent(measure(device))} of its failover capacity.`,
];

const loadAfter = ({ now, dead, atMost }) => (dead ? "off" : `${atMost ? "≤ " : ""}${figure(now)}`);

export function deviceTable(devices, failed, extraColumns = []) {
  const after = failed
    ? [
        { ...column("After failure", ({ now }) => now), show: loadAfter },
        shareColumn("Of failover", failoverStrain, pressure),
      ]
    : [
        column("At worst", (device) => device.worst_load),
        shareColumn("Of failover", worstStrain, pressure),
      ];
  const columns = [
    column("Load", ({ load }) => load),
    minor(shareColumn("Of normal", ({ load, capacity }) => share(load, capacity), pressure)),
    ...after,
    minor({ title: "Worst failure", of: (device) => device.worst_failure ?? "" }),
    ...extraColumns,
  ];
  return { noun: "device", rows: devices, columns, sortBy: "Of failover" };
}
