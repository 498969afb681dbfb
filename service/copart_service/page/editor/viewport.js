// Zooming and panning.

import { clamp } from "../ui/text.js";
import { computed, onUnmounted, shallowReactive, shallowRef, watch } from "../ui/vue.js";

const MOST_ZOOM = 64;
const MARGIN = 12;

/** With the middle as shares of the image's sides. It stays from one image to the next. */
const view = shallowReactive({ zoom: 1, middle: [0.5, 0.5] });

/** @param {() => {width: number, height: number} | null} image */
export function useViewport(image) {
  /** @type {Ref<HTMLElement | undefined>} */
  const element = shallowRef();
  const room = shallowRef([1, 1]);
  const sides = computed(() => [image()?.width ?? 1, image()?.height ?? 1]);
  /** Pixels of the screen for one of the image. */
  const scale = computed(
    () =>
      view.zoom *
      Math.min(
        ...sides.value.map((side, axis) => Math.max(room.value[axis] - 2 * MARGIN, 1) / side),
      ),
  );
  const extent = computed(() => sides.value.map((side) => side * scale.value));
  /** As near to what is wanted as keeps the stage filled. */
  const middle = computed(() =>
    view.middle.map((share, axis) => {
      const half = Math.min((room.value[axis] / 2 - MARGIN) / extent.value[axis], 0.5);
      return clamp(share, half, 1 - half);
    }),
  );
  const corner = computed(() =>
    middle.value.map((share, axis) => room.value[axis] / 2 - share * extent.value[axis]),
  );

  const observer = new ResizeObserver(([{ contentRect }]) => {
    room.value = [contentRect.width, contentRect.height];
  });
  watch(element, (now) => (now ? observer.observe(now) : observer.disconnect()));
  onUnmounted(() => observer.disconnect());

  /**
   * In the image's pixels, and perhaps outside it.
   * @param {MouseEvent} event
   * @returns {Wire.Point}
   */
  function pointAt({ clientX, clientY }) {
    const { x = 0, y = 0 } = element.value?.getBoundingClientRect() ?? {};
    return [
      (clientX - x - corner.value[0]) / scale.value,
      (clientY - y - corner.value[1]) / scale.value,
    ];
  }

  /** @param {number[]} by pixels of the screen */
  function pan(by) {
    view.middle = middle.value.map((share, axis) => share - by[axis] / extent.value[axis]);
  }

  /**
   * Keeps the point under the pointer, or else the middle, where it is.
   * @param {number} factor
   * @param {MouseEvent} [pointer]
   */
  function zoomBy(factor, pointer) {
    const zoom = clamp(view.zoom * factor, 1, MOST_ZOOM);
    const fixed = pointer
      ? pointAt(pointer).map((value, axis) => value / sides.value[axis])
      : middle.value;
    view.middle = middle.value.map(
      (share, axis) => fixed[axis] + ((share - fixed[axis]) * view.zoom) / zoom,
    );
    view.zoom = zoom;
  }

  /** @param {Wire.Box} box */
  function reveal([x, y, width, height]) {
    const centre = [x + width / 2, y + height / 2];
    const isInSight = centre.every((value, axis) => {
      const place = corner.value[axis] + value * scale.value;
      return place > MARGIN && place < room.value[axis] - MARGIN;
    });
    if (!isInSight) view.middle = centre.map((value, axis) => value / sides.value[axis]);
  }

  const sheetStyle = () => ({
    translate: `${corner.value[0]}px ${corner.value[1]}px`,
    width: `${extent.value[0]}px`,
    height: `${extent.value[1]}px`,
  });

  return { element, scale, zoom: () => view.zoom, pointAt, pan, zoomBy, reveal, sheetStyle };
}
