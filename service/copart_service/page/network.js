// A query's answer drawn as nodes and lines.

import { colourOf, h, number, svg } from "./dom.js";
import { cutout } from "./pictures.js";
import { link, state } from "./store.js";

const MOST_NODES = 150;
const MOST_NAMED_EDGES = 20; // the others tell their names to a pointer
const MARGIN = 48;
const LEAST_HEIGHT = 420;
const ROOM = 100; // pixels each way, for a node with its name
const LABELS = ["Collection", "Image", "Instance", "Object", "View", "Part", "ViewPart"];

export const isNode = (value) => Boolean(value?.properties && "label" in value);
export const isRelationship = (value) => Boolean(value?.properties && "start" in value);
export const captionOf = ({ label, properties: p }) =>
  String(p.name ?? `${label} ${p.id ?? p.number ?? p.depth ?? ""}`).trim();

/** The nodes and relationships in the rows. Failing those, rows that start with two names. */
export function networkOf({ columns, rows }) {
  const [nodes, edges] = [new Map(), new Map()];

  function visit(value) {
    if (isNode(value)) {
      const { label, properties } = value;
      const object =
        label === "Object" &&
        properties.collection === state.name &&
        state.objects.get(properties.id);
      nodes.set(value.id, { caption: captionOf(value), label, object });
    } else if (isRelationship(value)) {
      const { start, end, type } = value;
      edges.set(`${start} ${type} ${end}`, { start, end, caption: type });
    } else if (value && typeof value === "object") Object.values(value).forEach(visit);
  }

  rows.forEach(visit);
  const real = nodes.size > 0;
  if (!real && rows.every(([a, b]) => typeof a === "string" && typeof b === "string")) {
    const named = new Map(
      [...state.objects.values()].reverse().map((object) => [object.name, object]),
    );
    rows.forEach(([start, end, weight], n) => {
      for (const name of [start, end]) nodes.set(name, { caption: name, object: named.get(name) });
      edges.set(n, { start, end, caption: typeof weight === "number" ? number(weight) : "" });
    });
  }
  const legend = real ? "" : `Arrows run from “${columns[0]}” to “${columns[1]}”. `;
  return nodes.size ? { nodes, edges: [...edges.values()], real, legend } : null;
}

/** Fruchterman and Reingold's springs, from a spiral, so that an answer always looks the same. */
function layOut(nodes, edges, width, height) {
  const ideal = Math.sqrt((width * height) / nodes.length);
  nodes.forEach((node, n) => {
    node.x = Math.cos(n * 2.4) * Math.sqrt(n + 1) * ideal * 0.5;
    node.y = Math.sin(n * 2.4) * Math.sqrt(n + 1) * ideal * 0.5;
  });
  const push = (a, b, force) => {
    const distance = Math.hypot(a.x - b.x, a.y - b.y) || 1;
    const share = force(distance) / distance;
    const [dx, dy] = [(a.x - b.x) * share, (a.y - b.y) * share];
    a.dx += dx;
    a.dy += dy;
    b.dx -= dx;
    b.dy -= dy;
  };
  // Only near nodes repel, and all fall towards the middle, so that islands fill the room evenly.
  const repel = (distance) => ideal ** 4 / distance ** 3;
  const attract = (distance) => (-distance * distance) / ideal;
  const fall = [-height / width / 8, -width / height / 8];
  for (let heat = 2 * ideal; heat > 0.5; heat *= 0.98) {
    for (const node of nodes) [node.dx, node.dy] = [node.x * fall[0], node.y * fall[1]];
    nodes.forEach((a, n) => nodes.slice(n + 1).forEach((b) => push(a, b, repel)));
    for (const { from, to } of edges) push(from, to, attract);
    for (const node of nodes) {
      const share = Math.min(heat / (Math.hypot(node.dx, node.dy) || 1), 1);
      node.x += node.dx * share;
      node.y += node.dy * share;
    }
  }
  for (const [axis, room] of [
    ["x", width],
    ["y", height],
  ]) {
    const values = nodes.map((node) => node[axis]);
    const [least, span] = [Math.min(...values), Math.max(...values) - Math.min(...values)];
    const scale = Math.min((room - 2 * MARGIN) / (span || 1), 2);
    for (const node of nodes) node[axis] = room / 2 + (node[axis] - least - span / 2) * scale;
  }
}

export function drawNetwork(network, width) {
  const kept = new Map([...network.nodes].slice(0, MOST_NODES));
  const nodes = [...kept.values()];
  const edges = network.edges
    .map((edge) => ({ ...edge, from: kept.get(edge.start), to: kept.get(edge.end) }))
    .filter(({ from, to }) => from && to);
  const height = Math.max(LEAST_HEIGHT, (nodes.length * ROOM * ROOM) / width);
  layOut(nodes, edges, width, height);

  const line = ({ from, to, caption }) => {
    const angle = (Math.atan2(to.y - from.y, to.x - from.x) * 180) / Math.PI;
    const along = (share) => ({
      x: from.x + (to.x - from.x) * share,
      y: from.y + (to.y - from.y) * share,
    });
    const loop = from === to;
    return svg(
      "g",
      null,
      svg("title", null, caption),
      loop
        ? svg("circle", { cx: from.x, cy: from.y - 26, r: 16 })
        : [
            svg("line", { x1: from.x, y1: from.y, x2: to.x, y2: to.y }),
            svg("path", {
              d: "M-5-4 5 0-5 4Z",
              transform: `translate(${along(0.68).x} ${along(0.68).y}) rotate(${angle})`,
            }),
          ],
      edges.length <= MOST_NAMED_EDGES &&
        (loop || Math.hypot(to.x - from.x, to.y - from.y) > 60 + 8 * caption.length) &&
        svg("text", loop ? { x: from.x, y: from.y - 42 } : along(0.42), caption),
    );
  };
  const dot = ({ x, y, caption, label, object }) => {
    const style = {
      left: `${(100 * x) / width}%`,
      top: `${(100 * y) / height}%`,
      "--colour": colourOf(LABELS.indexOf(label) + 2),
    };
    return h(
      object ? "a.node" : "span.node",
      { style, title: caption, href: object && link("objects", object.id) },
      object ? cutout(object) : h("span.swatch"),
      h("span.name", null, caption),
    );
  };
  const cut =
    network.nodes.size > MOST_NODES
      ? `Only the first ${MOST_NODES} of ${number(network.nodes.size)} nodes are drawn.`
      : "";
  return [
    h(
      "div.network",
      null,
      svg("svg", { viewBox: `0 0 ${width} ${height}` }, edges.map(line)),
      nodes.map(dot),
    ),
    h("small", null, network.legend, cut),
  ];
}
