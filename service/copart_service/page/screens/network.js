// A query's answer drawn as nodes and lines.

import { colourOf } from "../ui/colours.js";
import { cutout } from "../ui/pictures.js";
import { number } from "../ui/text.js";
import { h } from "../ui/vue.js";

const MOST_NODES = 150;
const MOST_NAMED_EDGES = 20; // the others tell their names to a pointer
const MARGIN = 48;
const [WIDTH, LEAST_HEIGHT] = [900, 420];
const ROOM = 100; // each way, for a node with its name
const LABELS = ["Collection", "Image", "Instance", "Object", "View", "Part", "ViewPart"];

/**
 * @typedef {{id: string, label: string, properties: Record<string, any>}} StoredNode
 * @typedef {{caption: string, label?: string, object?: Wire.Object, href?: string}} Dot
 * @typedef {{start: string, end: string, caption: string}} Edge
 * @typedef {{nodes: Map<string, Dot>, edges: Edge[], real: boolean, legend: string}} Graph
 * @typedef {{x: number, y: number, dx: number, dy: number}} Body
 */

/** @param {any} value @returns {value is StoredNode} */
export const isNode = (value) => Boolean(value?.properties && "label" in value);

/** @param {any} value @returns {value is {start: string, end: string, type: string}} */
export const isRelationship = (value) => Boolean(value?.properties && "start" in value);

/** @param {StoredNode} node */
export const captionOf = ({ label, properties: p }) =>
  String(p.name ?? `${label} ${p.id ?? p.number ?? p.depth ?? ""}`).trim();

/**
 * For an image, or an instance or a part of one.
 * @param {Collection} collection
 * @param {StoredNode} node
 */
export function imageLinkOf(collection, { label, properties }) {
  const [owner, hash] = String(properties.key).split("/");
  if (owner !== collection.name || !["Image", "Instance", "Part"].includes(label)) return undefined;
  return collection.link(
    "images",
    hash,
    ...(properties.instance_id ? [properties.instance_id] : []),
  );
}

/**
 * The nodes and relationships in the rows. Failing those, rows that start with two names.
 * @param {Collection} collection
 * @param {Wire.QueryResult} result
 * @returns {Graph | null}
 */
export function networkOf(collection, { columns, rows }) {
  /** @type {[Map<string, Dot>, Map<string | number, Edge>]} */
  const [nodes, edges] = [new Map(), new Map()];

  /** @param {unknown} value */
  function visit(value) {
    if (isNode(value)) {
      const { label, properties } = value;
      const isOwn = label === "Object" && properties.collection === collection.name;
      const object = isOwn ? collection.objects.value.get(properties.id) : undefined;
      nodes.set(value.id, {
        caption: captionOf(value),
        label,
        object,
        href: imageLinkOf(collection, value),
      });
    } else if (isRelationship(value)) {
      const { start, end, type } = value;
      edges.set(`${start} ${type} ${end}`, { start, end, caption: type });
    } else if (value && typeof value === "object") Object.values(value).forEach(visit);
  }

  rows.forEach(visit);
  const real = nodes.size > 0;
  if (!real && rows.every(([a, b]) => typeof a === "string" && typeof b === "string")) {
    const named = new Map(
      [...collection.objects.value.values()].reverse().map((object) => [object.name, object]),
    );
    rows.forEach(([a, b, weight], n) => {
      const [start, end] = [String(a), String(b)];
      for (const name of [start, end]) nodes.set(name, { caption: name, object: named.get(name) });
      edges.set(n, { start, end, caption: typeof weight === "number" ? String(weight) : "" });
    });
  }
  const legend = real ? "" : `Arrows run from “${columns[0]}” to “${columns[1]}”. `;
  return nodes.size ? { nodes, edges: [...edges.values()], real, legend } : null;
}

/**
 * Fruchterman and Reingold's springs, from a spiral, so that an answer always looks the same.
 * @param {Body[]} nodes
 * @param {{from: Body, to: Body}[]} edges
 * @param {number} height
 */
function layOut(nodes, edges, height) {
  const ideal = Math.sqrt((WIDTH * height) / nodes.length);
  nodes.forEach((node, n) => {
    node.x = Math.cos(n * 2.4) * Math.sqrt(n + 1) * ideal * 0.5;
    node.y = Math.sin(n * 2.4) * Math.sqrt(n + 1) * ideal * 0.5;
  });
  /** @param {Body} a @param {Body} b @param {(distance: number) => number} force */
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
  const fall = [-height / WIDTH / 8, -WIDTH / height / 8];
  for (let heat = 2 * ideal; heat > 0.5; heat *= 0.98) {
    for (const node of nodes) [node.dx, node.dy] = [node.x * fall[0], node.y * fall[1]];
    for (const [n, a] of nodes.entries()) {
      for (const b of nodes.slice(n + 1)) push(a, b, (distance) => ideal ** 4 / distance ** 3);
    }
    for (const { from, to } of edges) push(from, to, (distance) => (-distance * distance) / ideal);
    for (const node of nodes) {
      const share = Math.min(heat / (Math.hypot(node.dx, node.dy) || 1), 1);
      node.x += node.dx * share;
      node.y += node.dy * share;
    }
  }
  for (const axis of /** @type {const} */ (["x", "y"])) {
    const [values, room] = [nodes.map((node) => node[axis]), axis === "x" ? WIDTH : height];
    const [least, span] = [Math.min(...values), Math.max(...values) - Math.min(...values)];
    const scale = Math.min((room - 2 * MARGIN) / (span || 1), 2);
    for (const node of nodes) node[axis] = room / 2 + (node[axis] - least - span / 2) * scale;
  }
}

/** @param {{from: Body, to: Body, caption: string}} edge @param {boolean} named */
function line({ from, to, caption }, named) {
  const angle = (Math.atan2(to.y - from.y, to.x - from.x) * 180) / Math.PI;
  /** @param {number} share */
  const along = (share) => ({
    x: from.x + (to.x - from.x) * share,
    y: from.y + (to.y - from.y) * share,
  });
  const loop = from === to;
  const arrow = [
    h("line", { x1: from.x, y1: from.y, x2: to.x, y2: to.y }),
    h("path", {
      d: "M-5-4 5 0-5 4Z",
      transform: `translate(${along(0.68).x} ${along(0.68).y}) rotate(${angle})`,
    }),
  ];
  const hasRoom = loop || Math.hypot(to.x - from.x, to.y - from.y) > 60 + 8 * caption.length;
  return h(
    "g",
    h("title", caption),
    loop ? h("circle", { cx: from.x, cy: from.y - 26, r: 16 }) : arrow,
    named && hasRoom && h("text", loop ? { x: from.x, y: from.y - 42 } : along(0.42), caption),
  );
}

/** @param {{collection: Collection, network: Graph}} props */
export function Network({ collection, network }) {
  const kept = new Map(
    [...network.nodes]
      .slice(0, MOST_NODES)
      .map(([id, dot]) => [id, { ...dot, x: 0, y: 0, dx: 0, dy: 0 }]),
  );
  const nodes = [...kept.values()];
  const edges = network.edges.flatMap(({ start, end, caption }) => {
    const [from, to] = [kept.get(start), kept.get(end)];
    return from && to ? { from, to, caption } : [];
  });
  const height = Math.max(LEAST_HEIGHT, (nodes.length * ROOM * ROOM) / WIDTH);
  layOut(nodes, edges, height);
  const dots = nodes.map(
    ({
      x,
      y,
      caption,
      label = "",
      object,
      href = object && collection.link("objects", object.id),
    }) => {
      const style = {
        left: `${(100 * x) / WIDTH}%`,
        top: `${(100 * y) / height}%`,
        "--colour": colourOf(LABELS.indexOf(label) + 2),
      };
      return h(
        href ? "a.node" : "span.node",
        { style, title: caption, href },
        object ? cutout(collection, object) : h("span.swatch"),
        h("span.name", caption),
      );
    },
  );
  const lines = edges.map((edge) => line(edge, edges.length <= MOST_NAMED_EDGES));
  const cut =
    network.nodes.size > MOST_NODES &&
    `Only the first ${MOST_NODES} of ${number(network.nodes.size)} nodes are drawn.`;
  return [
    h("div.network", h("svg", { viewBox: `0 0 ${WIDTH} ${height}` }, lines), dots),
    h("small", network.legend, cut),
  ];
}
Network.props = ["collection", "network"];
