// The picture with its outlines, and what a pointer does there.

import { colourOf } from "../ui/colours.js";
import { useLoaded } from "../ui/loading.js";
import { followDrag } from "../ui/pointer.js";
import { clamp, facts, percent } from "../ui/text.js";
import { defineComponent, h, onUnmounted, ref, shallowRef, use } from "../ui/vue.js";
import { Labels, Masks, Parts, pathOf, placeOf } from "./layers.js";
import { boxPath, outline } from "./masks.js";

const LEAST_DRAG = 5; // pixels of the screen; less is a click
const LEAST_RADIUS = 0.71; // of the brush, so that it always covers a pixel
const LONGEST_PICTURE = 2048;
const HANDLES = ["nw", "n", "ne", "e", "se", "s", "sw", "w"];

/** @param {number[]} a @param {number[]} b @returns {Wire.Box} */
const boxBetween = ([x0, y0], [x1, y1]) => [
  Math.min(x0, x1),
  Math.min(y0, y1),
  Math.abs(x1 - x0),
  Math.abs(y1 - y0),
];

/** @param {Wire.Box} box @param {string} handle @param {number[]} point */
const resized = ([left, top, width, height], handle, [x, y]) =>
  boxBetween(
    [handle.includes("w") ? x : left, handle.includes("n") ? y : top],
    [handle.includes("e") ? x : left + width, handle.includes("s") ? y : top + height],
  );

/**
 * From where a handle was gripped to its corner of the box, which lies a little beside it.
 * @param {Wire.Box} box @param {string} handle @param {number[]} point
 * @returns {Wire.Point}
 */
const gripOffset = ([left, top, width, height], handle, [x, y]) => [
  left + (handle.includes("e") ? width : 0) - x,
  top + (handle.includes("s") ? height : 0) - y,
];

export const Stage = defineComponent(
  /** @param {{editor: import("./editor.js").Editor, scene: Scene}} props */
  (props) => {
    const { editor } = props;
    const { viewport, draft, tool } = editor;
    /**
     * The box that is being dragged.
     * @type {Ref<Wire.Box | null>}
     */
    const band = shallowRef(null);
    /** @type {Ref<import("./masks.js").Stroke | null>} */
    const stroke = shallowRef(null);
    /** @type {Ref<PointerEvent | null>} */
    const pointer = shallowRef(null);
    const spaceDown = ref(false);
    const parts = useLoaded(
      () => (editor.overlay.value === "parts" && !props.scene.note ? props.scene.picture : null),
      () => props.scene.parts(),
    );

    const listening = new AbortController();
    onUnmounted(() => listening.abort());
    for (const type of /** @type {const} */ (["keydown", "keyup"])) {
      addEventListener(
        type,
        ({ key }) => {
          if (key === " ") spaceDown.value = type === "keydown";
        },
        { signal: listening.signal },
      );
    }

    const isPainting = () => ["brush", "eraser"].includes(tool.value);
    const radius = () => Math.max(editor.brush.value / 2 / viewport.scale.value, LEAST_RADIUS);
    /** @param {Event} event @param {string} name */
    const dataOf = (event, name) => /** @type {HTMLElement} */ (event.target).dataset[name];

    /**
     * The nearest corner of a pixel.
     * @param {PointerEvent} event
     */
    function cornerAt(event, [right, down] = [0, 0]) {
      const [x, y] = viewport.pointAt(event);
      return [
        clamp(Math.round(x + right), 0, props.scene.width),
        clamp(Math.round(y + down), 0, props.scene.height),
      ];
    }

    /** @param {PointerEvent} down */
    function onPointerdown(down) {
      const [handle, box] = [dataOf(down, "handle"), editor.box.value];
      const panning = down.button !== 0 || spaceDown.value;
      if (isPainting() && !panning) return drawStroke(down);
      const start = cornerAt(down);
      const grip = handle && box ? gripOffset(box, handle, viewport.pointAt(down)) : undefined;
      let [last, dragged] = [down, false];
      followDrag(
        down,
        (event) => {
          dragged ||=
            Math.hypot(event.clientX - down.clientX, event.clientY - down.clientY) >= LEAST_DRAG;
          if (!dragged) return;
          if (panning) viewport.pan([event.clientX - last.clientX, event.clientY - last.clientY]);
          else
            band.value =
              handle && box
                ? resized(box, handle, cornerAt(event, grip))
                : boxBetween(start, cornerAt(event));
          last = event;
        },
        (up) => {
          const drawn = band.value;
          band.value = null;
          if (handle && `${drawn}` === `${box}`) return;
          if (up && drawn?.[2] && drawn[3]) (handle ? editor.resize : editor.drawBox)(drawn);
          else if (up && !dragged && down.button !== 1 && !spaceDown.value) click(down);
        },
      );
    }

    /** @param {PointerEvent} event */
    function click(event) {
      const point = viewport.pointAt(event);
      const isInside = point.every(
        (value, axis) => value >= 0 && value < (axis ? props.scene.height : props.scene.width),
      );
      const modified = event.shiftKey || event.altKey || event.ctrlKey || event.metaKey;
      editor.click(isInside ? point : null, dataOf(event, "id"), modified || event.button === 2);
    }

    /** @param {PointerEvent} down */
    function drawStroke(down) {
      let drawn = {
        points: [viewport.pointAt(down)],
        radius: radius(),
        erase: (tool.value === "eraser") !== down.shiftKey,
      };
      stroke.value = drawn;
      followDrag(
        down,
        (event) => {
          drawn = { ...drawn, points: [...drawn.points, viewport.pointAt(event)] };
          stroke.value = drawn;
        },
        (up) => {
          stroke.value = null;
          if (up) editor.paint(drawn);
        },
      );
    }

    /** @param {WheelEvent} event */
    function onWheel(event) {
      event.preventDefault();
      viewport.zoomBy(Math.exp(-clamp(event.deltaY, -25, 25) / 100), event);
    }

    /** @param {PointerEvent} event */
    function onPointermove(event) {
      pointer.value = event;
      editor.hovered.value = dataOf(event, "id");
    }

    function onPointerleave() {
      [pointer.value, editor.hovered.value] = [null, undefined];
    }

    /** Each is cheap, as there are few. */
    function marks() {
      const { scene } = props;
      const overlay = editor.overlay.value;
      const hovered = draft.value
        ? undefined
        : scene.instances.find(({ id }) => id === editor.hovered.value);
      const [drafted, painting] = [draft.value?.outline.value, stroke.value];
      return [
        overlay !== "plain" &&
          scene.removals.map(({ mask }, n) =>
            h("path.removal", {
              d: outline(mask),
              class: { chosen: editor.hovered.value === `removal-${n}` },
            }),
          ),
        [...(scene.edits?.arriving ?? [])].map(({ mask, box }) =>
          h("path.draft.waiting", { d: mask ? outline(mask) : box && boxPath(box) }),
        ),
        hovered && h("path.hovered", { d: pathOf(hovered, overlay) }),
        !draft.value &&
          editor.selection.value.map((each) =>
            h("path.chosen", { d: pathOf(each, overlay), color: colourOf(each.object_id) }),
          ),
        drafted &&
          h("path.draft", {
            d: outline(drafted.mask),
            class: { waiting: draft.value?.waiting.value },
          }),
        painting &&
          h("path.stroke", {
            d: `M${painting.points[0]}L${painting.points.join("L")}`,
            "stroke-width": 2 * painting.radius,
            class: { erase: painting.erase },
          }),
        draft.value?.step.value.clicks.map(({ x, y, inside }) =>
          ["rim", inside ? "dot.inside" : "dot.outside"].map((kind) =>
            h(`path.${kind}`, { d: `M${x} ${y}l0 0` }),
          ),
        ),
      ];
    }

    function frame() {
      const box = band.value ?? editor.box.value;
      const handles = props.scene.edits && !isPainting() && !band.value ? HANDLES : [];
      return (
        box &&
        h(
          "div.frame",
          { style: placeOf(props.scene, box) },
          handles.map((handle) => h("span", { "data-handle": handle })),
        )
      );
    }

    /** The brush, or the name of what is under the pointer. */
    function atPointer() {
      if (!pointer.value) return null;
      const place = { left: `${pointer.value.clientX}px`, top: `${pointer.value.clientY}px` };
      if (isPainting())
        return h("span.brush", {
          style: { ...place, width: `${2 * radius() * viewport.scale.value}px` },
        });
      const instance =
        !draft.value &&
        !band.value &&
        props.scene.instances.find(({ id }) => id === editor.hovered.value);
      if (!instance) return null;
      const style = { ...place, "--colour": colourOf(instance.object_id) };
      return h(
        "span.tag.tip",
        { style, role: "tooltip" },
        facts(instance.name, instance.object_id && !instance.confirmed && percent(instance.score)),
      );
    }

    return () => {
      const { scene } = props;
      const overlay = editor.overlay.value;
      const masked = !["parts", "plain"].includes(overlay);
      const shrinkage = Math.max(1, scene.width / LONGEST_PICTURE, scene.height / LONGEST_PICTURE);
      const sheet = h(
        "div.sheet",
        {
          style: viewport.sheetStyle(),
          "data-overlay": overlay,
          class: { drafting: draft.value, choosing: editor.selection.value.length },
        },
        h("img", {
          src: scene.picture,
          alt: "",
          draggable: false,
          class: { sharp: viewport.scale.value * shrinkage >= (editor.isPhoto() ? 6 : 2) },
        }),
        h(
          "svg",
          { viewBox: `0 0 ${scene.width} ${scene.height}`, preserveAspectRatio: "none" },
          masked && use(Masks, { instances: editor.drawn.value, overlay }),
          overlay === "parts" &&
            parts.value &&
            !parts.loading &&
            use(Parts, { graph: parts.value }),
        ),
        h(
          "svg.marks",
          { viewBox: `0 0 ${scene.width} ${scene.height}`, preserveAspectRatio: "none" },
          marks(),
        ),
        masked && !draft.value && use(Labels, { scene, overlay }),
        frame(),
      );
      const attributes = {
        ref: viewport.element,
        "data-tool": spaceDown.value ? "pan" : tool.value,
        onPointerdown,
        onPointermove,
        onPointerleave,
        onWheel,
        onContextmenu: (/** @type {Event} */ event) => event.preventDefault(),
        onMousedown: (/** @type {Event} */ event) => event.preventDefault(), // a name's field keeps the focus
      };
      return h("div.stage", attributes, sheet, atPointer());
    };
  },
  { props: ["editor", "scene"] },
);
