// The replica map: each server as a bar of the copies on it. A failing app takes down its servers,
// and the map shows what the other apps are left with.

import { h } from "../dom.js";
import { counted, figure, outOf, share, usage } from "../format.js";
import { part } from "../inspector.js";
import { sum } from "../lists.js";
import { amountField } from "../panels/fields.js";
import { passedOver, view } from "../view.js";
import { failureChooser, failureHint } from "../widgets/controls.js";
import { extent } from "../widgets/gauge.js";
import { column, shareColumn } from "../widgets/table.js";

const MOST_AT_FULL_SIZE = 120;

/** @type {import("../panels/request.js").Form} */
const FORM = {
  type: "app",
  unlimited: true,
  fields: [amountField("Size of a copy", "size")],
  place: "Servers, with commas between",
  several: true,
  pick: (names, target) =>
    names.includes(target) ? names.filter((name) => name !== target) : [...names, target],
  pin: (servers) => ({ servers }),
};

export function servers(state, pool) {
  const failed = state.apps.find(({ id }) => id === view.failed);
  const down = new Set(failed?.servers);
  const apps = state.apps.map((app) => ({
    ...app,
    left: app.servers.filter((id) => !down.has(id)).length,
  }));
  const copies = Map.groupBy(
    apps.flatMap((app) => app.servers.map((server) => ({ server, app }))),
    ({ server }) => server,
  );
  const hosted = ({ id }) => (copies.get(id) ?? []).map(({ app }) => app);
  const draw = (server) => bar(server, hosted(server), state.capacity, down);
  const unlisted = apps.length < pool.live;
  return {
    title: "Replica map",
    figures: [
      ["Server capacity", figure(state.capacity), `${figure(pool.headroom)} free in all`],
      ["Copies of an app", figure(state.replicas), "at the least"],
    ],
    control:
      apps.length > 0 &&
      failureChooser(
        apps.map(({ id }) => id),
        failed?.id,
      ),
    summary: apps.length > 0 && summary(apps, failed, unlisted),
    drawing: state.servers.length
      ? h(
          "div.servers",
          { flags: { small: state.servers.length > MOST_AT_FULL_SIZE } },
          state.servers.map(draw),
        )
      : h("p.empty", "No server is open. They open when an app needs them."),
    legend: [
      ["load", "a copy of an app, as wide as its size"],
      failed && ["over", "the failed app"],
      failed && ["lost", "copies lost with it"],
      failed && ["raised", "their surviving copies"],
      unlisted && ["reserved", "apps not listed"],
      state.drained.length > 0 && ["drained", "drained"],
    ],
    parts: {
      noun: "server",
      rows: state.servers,
      sortBy: "Fill",
      columns: [
        column("Apps", (server) => server.apps),
        column("Load", ({ load }) => load),
        shareColumn("Fill", ({ load }) => share(load, state.capacity)),
      ],
    },
    form: FORM,
  };
}

function summary(apps, failed, unlisted) {
  if (!failed)
    return "No app has all its copies on another's servers, so none can take another down.";
  const hit = apps.filter(({ id, servers, left }) => id !== failed.id && left < servers.length);
  return [
    [
      "If ",
      h("b", failed.id),
      ` takes down its ${counted(failed.servers.length, "server")}, it costs `,
    ],
    `${counted(hit.length, unlisted ? "other listed app" : "other app")} a copy or more`,
    hit.length ? `, and each keeps at least ${Math.min(...hit.map(({ left }) => left))}.` : ".",
  ];
}

function bar(server, apps, capacity, down) {
  const inspect = () => ({
    title: server.id,
    facts: [
      ["Load", usage(server.load, capacity)],
      ["Apps", figure(server.apps)],
      server.drained && ["State", "drained"],
    ],
  });
  const unlisted = apps.length < server.apps && server.load - sum(apps, ({ size }) => size);
  const dim = passedOver(server.id, ...apps.map(({ id }) => id));
  return h(
    "div.server",
    { key: server.id, flags: { down: down.has(server.id), dim } },
    h("span.name", part(`server ${server.id}`, inspect, [server.id]), server.id),
    h(
      "div.copies",
      { flags: { drained: server.drained } },
      apps.map((app) => copy(app, server, capacity)),
      unlisted > 0 && h("span.copy.unlisted", { vars: { size: extent(unlisted / capacity) } }),
    ),
  );
}

function copy({ id, size, servers, left }, server, capacity) {
  const name = (on) => JSON.stringify([id, on]);
  const failed = id === view.failed;
  const exposed = left < servers.length;
  const inspect = () => ({
    title: id,
    facts: [
      ["Size", figure(size)],
      ["Servers", servers.join(", ")],
      exposed && ["Copies left", outOf(left, servers.length)],
    ],
    hint: failureHint(failed),
    related: servers.map(name),
  });
  return h("span.copy", {
    ...part(name(server.id), inspect, [], id),
    vars: { size: extent(size / capacity) },
    flags: { failed, exposed },
  });
}
