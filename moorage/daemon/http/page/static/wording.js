// Placements, requests and override reasons in words.

import { figure } from "./format.js";

export const OVERRIDE_REASONS = {
  group_requirement: "Must be with its group",
  power_balancing: "Balances power better",
  already_reserved: "The place is reserved",
  multi_availability: "Spreads it for availability",
  space_packing: "Packs space better",
  other: "Other",
};

const usedGroups = (groups) => Object.entries(groups).filter(([, racks]) => racks > 0);

export function where(placement) {
  const { path, row, groups, host, devices = {} } = placement;
  const within = (name, parts) => (parts.length ? `${name} (${parts.join(", ")})` : name);
  if (path) return path.join(" → ");
  if (row) {
    const shares = usedGroups(groups).map(([group, racks]) => `${racks} in ${group}`);
    return within(row, shares);
  }
  if (host) {
    const used = Object.entries(devices).map(([kind, at]) => `${kind} ${at.join("+")}`);
    return within(host, used);
  }
  return Object.values(placement).flat().join(", ");
}

/** The parts that a placement names. */
export function targetsOf({ path, row, groups, host, machine, devices, servers }) {
  if (path) return path.slice(1).map((to, at) => `${path[at]}->${to}`);
  if (row) return [row, ...usedGroups(groups).map(([group]) => group)];
  return [host ?? machine ?? devices ?? servers ?? []].flat();
}

/** As in "cpu 4, memory 16". */
export function inBrief(request) {
  const { resources = {}, devices = {}, ...others } = request;
  const kinds = Object.entries(devices).map(([kind, { count = 1, each }]) => [
    `${count} × ${kind}`,
    each,
  ]);
  return (
    pairs([...Object.entries(resources), ...kinds, ...Object.entries(others)]) || "no size given"
  );
}

const pairs = (fields) => fields.map(([name, value]) => `${name} ${worded(value)}`).join(", ");

function worded(value) {
  if (Array.isArray(value)) return value.map(worded).join("/");
  if (value && typeof value === "object") return `(${pairs(Object.entries(value))})`;
  return typeof value === "number" ? figure(value) : String(value);
}
