// Places a graph's nodes so that distances on the page follow distances in hops, by stress
// majorisation. It uses no randomness, so a network looks the same to everyone, every time.

const ROUNDS = 300;
const MARGIN = 0.05;

let last = {};

/** A map from each node to its { x, y }, both between 0 and 1. */
export function layOut(nodes, links) {
  const topology = JSON.stringify(links.map(({ from, to }) => [from, to]));
  if (topology !== last.topology) {
    const points = fitted(relaxed(hops(nodes, links)));
    last = { topology, places: new Map(nodes.map((node, at) => [node, points[at]])) };
  }
  return last.places;
}

/** Floyd–Warshall, ignoring direction. Islands are kept a little beyond the longest path. */
function hops(nodes, links) {
  const far = nodes.map((_, a) => nodes.map((_, b) => (a === b ? 0 : Infinity)));
  for (const { from, to } of links) {
    const [a, b] = [nodes.indexOf(from), nodes.indexOf(to)];
    if (a !== b) far[a][b] = far[b][a] = 1;
  }
  for (const via of far.keys()) {
    for (const row of far) {
      for (const b of far.keys()) row[b] = Math.min(row[b], row[via] + far[via][b]);
    }
  }
  const apart = Math.max(...far.flat().filter(Number.isFinite)) + 1;
  return far.map((row) => row.map((count) => Math.min(count, apart)));
}

function relaxed(far) {
  const angle = (at) => (2 * Math.PI * at) / far.length;
  const points = far.map((_, at) => ({ x: Math.cos(angle(at)), y: Math.sin(angle(at)) }));
  for (let round = 0; round < ROUNDS; round++) {
    // Weighing all pairs alike at first untangles the whole; then near pairs count for more.
    const falloff = round < ROUNDS / 2 ? () => 1 : (wanted) => 1 / (wanted * wanted);
    points.forEach((point, a) => {
      let [x, y, total] = [0, 0, 0];
      points.forEach((other, b) => {
        if (a === b) return;
        const [dx, dy] = [point.x - other.x, point.y - other.y];
        const stretch = far[a][b] / (Math.sqrt(dx * dx + dy * dy) || 1);
        const weight = falloff(far[a][b]);
        x += weight * (other.x + stretch * dx);
        y += weight * (other.y + stretch * dy);
        total += weight;
      });
      if (total) Object.assign(point, { x: x / total, y: y / total });
    });
  }
  return points;
}

/** Turned so that the long axis lies across the page, and stretched to fill it. */
function fitted(points) {
  const mean = (of) => points.reduce((total, point) => total + of(point), 0) / points.length;
  const [cx, cy] = [mean(({ x }) => x), mean(({ y }) => y)];
  const skew = mean(({ x, y }) => 2 * (x - cx) * (y - cy));
  const turn =
    Math.atan2(
      skew,
      mean(({ x, y }) => (x - cx) ** 2 - (y - cy) ** 2),
    ) / 2;
  const xs = spread(points.map(({ x, y }) => x * Math.cos(turn) + y * Math.sin(turn)));
  const ys = spread(points.map(({ x, y }) => y * Math.cos(turn) - x * Math.sin(turn)));
  return xs.map((x, at) => ({ x, y: ys[at] }));
}

function spread(values) {
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const range = Math.max(high - low, 1);
  return values.map((value) => 0.5 + ((1 - 2 * MARGIN) * (value - (low + high) / 2)) / range);
}
