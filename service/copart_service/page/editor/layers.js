// What is drawn over the picture. Each is a component, so that zooming and pointing do not draw
// hundreds of masks again.

import { colourOf, depthColour } from "../ui/colours.js";
import { h } from "../ui/vue.js";
import { boxPath, outline } from "./masks.js";

const MOST_LABELS = 40; // more would cover the picture

/** @typedef {"visible" | "whole" | "depth" | "parts" | "plain"} Overlay */

/** @param {Wire.StoredInstance} instance @param {Overlay} overlay */
export function pathOf(instance, overlay) {
  if (instance.outlined === false) return boxPath(instance.bbox);
  return outline(overlay === "whole" ? instance.amodal_mask : instance.mask);
}

/**
 * @param {Wire.StoredInstance[]} instances nearest first
 * @param {Overlay} overlay
 * @param {number} rank
 */
const colourAt = (instances, overlay, rank) =>
  overlay === "depth" ? depthColour(rank, instances.length) : colourOf(instances[rank].object_id);

/** @param {{instances: Wire.StoredInstance[], overlay: Overlay}} props */
export function Masks({ instances, overlay }) {
  const ranks = [...instances.keys()].reverse();
  // The small ones come last, so that the pointer can reach them within a large one.
  if (overlay === "visible") ranks.sort((a, b) => instances[b].area - instances[a].area);
  const paths = ranks.map((rank) => {
    const { id, outlined, object_id } = instances[rank];
    const attributes = {
      key: id,
      d: pathOf(instances[rank], overlay),
      color: colourAt(instances, overlay, rank),
      "data-id": id,
    };
    return h("path.mask", {
      ...attributes,
      class: { bare: outlined === false, unknown: object_id === null },
    });
  });
  return h("g.masks", paths);
}
Masks.props = ["instances", "overlay"];

/**
 * As shares of the image, so that zooming moves it by itself.
 * @param {Scene} scene
 * @param {Wire.Box} box
 */
export const placeOf = (scene, [x, y, width, height]) => ({
  left: `${(100 * x) / scene.width}%`,
  top: `${(100 * y) / scene.height}%`,
  width: `${(100 * width) / scene.width}%`,
  height: `${(100 * height) / scene.height}%`,
});

/** @param {{scene: Scene, overlay: Overlay}} props */
export function Labels({ scene, overlay }) {
  const { instances } = scene;
  if (overlay !== "depth" && instances.length > MOST_LABELS) return null;
  const labels = instances.map((instance, rank) => {
    const { left, top } = placeOf(
      scene,
      overlay === "whole" ? instance.amodal_bbox : instance.bbox,
    );
    const style = { left, top, "--colour": colourAt(instances, overlay, rank) };
    const atEdge = {
      inside: instance.bbox[1] < 0.03 * scene.height,
      leftward: instance.bbox[0] > 0.9 * scene.width,
    };
    return h("span.tag", { style, class: atEdge }, overlay === "depth" ? rank + 1 : instance.name);
  });
  return h("div.labels", labels.reverse());
}
Labels.props = ["scene", "overlay"];

/** @param {{graph: Wire.PartGraph}} props */
export function Parts({ graph: { parts, edges } }) {
  const centroids = new Map(
    parts.map((part) => [part.id, part.centroid.map((value) => value + 0.5)]),
  );
  const scenery = new Set(parts.filter((part) => part.depth === null).map((part) => part.id));
  /** @param {string} kind @param {number} from @param {number} to @param {string} [stroke] */
  const line = (kind, from, to, stroke) =>
    h(`path.${kind}`, {
      d: `M${centroids.get(from)}L${centroids.get(to)}`,
      class: { scenery: scenery.has(from) || scenery.has(to) },
      stroke,
    });
  return h(
    "g",
    edges.map(({ source, target }) => line("edge", source, target)),
    // A line of no length with round ends is a dot that keeps its size at any zoom.
    parts.flatMap(({ id, colour }) => [line("rim", id, id), line("dot", id, id, `rgb(${colour})`)]),
  );
}
Parts.props = ["graph"];
