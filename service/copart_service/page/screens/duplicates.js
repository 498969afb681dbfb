// Groups of objects that seem to be one thing, each with the reason. A group that is settled keeps
// its place, so that no other comes to lie under the pointer.

import { invitation } from "../adding/adding.js";
import { go } from "../state/address.js";
import { merge } from "../state/curation.js";
import { groupKey } from "../state/offers.js";
import { button, emptyState, errorState, loadingState } from "../ui/controls.js";
import { useKeys } from "../ui/keys.js";
import { useLoaded } from "../ui/loading.js";
import { cutout } from "../ui/pictures.js";
import { clamp, number, plural } from "../ui/text.js";
import { computed, defineComponent, h, nextTick, ref, shallowReactive, watch } from "../ui/vue.js";

/**
 * @typedef {{key: string, offer: Wire.Duplicates, objects: Wire.Object[], unticked: Set<number>, fate: string}} Row
 */

export const Duplicates = defineComponent(
  /** @param {{collection: Collection}} props */
  ({ collection }) => {
    const { offers, notices } = collection;
    const loaded = useLoaded(() => offers.key.value, offers.update);
    /** @type {Row[]} */
    const rows = shallowReactive([]);
    const at = ref(0);
    const openKeys = computed(() => new Set(offers.open.value?.map(groupKey)));
    /** @param {Row} row */
    const isOpen = (row) => openKeys.value.has(row.key);

    watch(
      [offers.open, () => loaded.loading],
      ([open = [], loading]) => {
        const listed = new Set(rows.map(({ key }) => key));
        for (const offer of loading ? [] : open.filter((each) => !listed.has(groupKey(each)))) {
          const objects = offer.ids.flatMap((id) => collection.objects.value.get(id) ?? []);
          const unticked = shallowReactive(new Set());
          rows.push(
            shallowReactive({
              key: groupKey(offer),
              offer,
              objects,
              unticked,
              fate: "No longer offered",
            }),
          );
        }
      },
      { immediate: true },
    );

    /** @param {number} index */
    async function moveTo(index) {
      at.value = clamp(index, 0, rows.length - 1);
      await nextTick();
      const element = /** @type {HTMLElement | null} */ (document.querySelector(".offer.current"));
      element?.focus({ preventScroll: true });
      element?.scrollIntoView({ block: "nearest" });
    }

    /** @param {Row} row */
    const ticked = ({ objects, unticked }) => objects.filter(({ id }) => !unticked.has(id));

    /** @param {Row[]} chosen */
    async function accept(chosen) {
      const ready = chosen.filter((row) => ticked(row).length > 1);
      if (!ready.length) return notices.tell("Tick at least two objects to merge them.");
      for (const row of ready) row.fate = "Merging…";
      const saved = await merge(collection, ready.map(ticked));
      for (const row of ready) row.fate = saved ? "✓ Merged" : "No longer offered";
    }

    function acceptSafe() {
      const safe = rows.filter((row) => isOpen(row) && row.offer.safe);
      return safe.length
        ? accept(safe)
        : notices.tell("No group is safe to merge unseen. Merge or skip each in turn.");
    }

    /** @param {Row} row */
    function skip(row) {
      row.fate = "Skipped";
      offers.skipped.add(row.key);
    }

    /**
     * Acts on the current group, and goes on to the next.
     * @param {(row: Row) => unknown} act
     */
    const onCurrent = (act) => () => {
      const row = rows[at.value];
      const acting = isOpen(row) && act(row);
      const next = rows.findIndex((each, n) => n >= at.value && isOpen(each));
      if (next >= 0) moveTo(next);
      return acting;
    };

    /** @param {number} by */
    function stepWithin(by) {
      const boxes = [...document.querySelectorAll(/** @type {"input"} */ (".offer.current input"))];
      boxes[
        clamp(boxes.findIndex((box) => box.matches(":focus")) + by, 0, boxes.length - 1)
      ].focus();
    }

    const when = () => rows.length;
    useKeys([
      {
        keys: ["ArrowDown"],
        label: "← ↑ ↓ →",
        does: "move",
        when,
        run: () => moveTo(at.value + 1),
      },
      { keys: ["ArrowUp"], when, run: () => moveTo(at.value - 1) },
      { keys: ["ArrowRight"], when, run: () => stepWithin(1) },
      { keys: ["ArrowLeft"], when, run: () => stepWithin(-1) },
      { keys: [], label: "Space", does: "tick", when },
      {
        keys: ["m", "Enter"],
        label: "M",
        does: "merge",
        when,
        run: onCurrent((row) => accept([row])),
      },
      { keys: ["s"], label: "S", does: "skip", when, run: onCurrent(skip) },
      { keys: ["a"], label: "A", does: "merge the safe ones", when, run: acceptSafe },
    ]);

    /** @param {Row} row @param {number} index */
    function section(row, index) {
      const { offer, unticked } = row;
      const open = isOpen(row);
      /** @param {Wire.Object} object */
      const tile = (object) =>
        h(
          "label.tile",
          h("input", {
            type: "checkbox",
            checked: !unticked.has(object.id),
            disabled: !open,
            "aria-label": object.name,
            onChange: () => unticked.delete(object.id) || unticked.add(object.id),
          }),
          cutout(collection, object),
          h("span.name", { title: object.name }, object.name),
          h("small", `${number(object.count)} found`),
        );
      const actions = [
        button("Skip", () => skip(row)),
        button("Merge", () => accept([row]), { class: "primary" }),
      ];
      return h(
        "section.offer",
        {
          key: row.key,
          tabindex: -1,
          class: { current: index === at.value, settled: !open },
          onFocusin: () => {
            at.value = index;
          },
        },
        h(
          "div.heading",
          h("p.reason", offer.reason),
          offer.safe && h("small", "Safe"),
          open ? actions : h("b.fate", row.fate),
        ),
        h("div.views", row.objects.map(tile)),
      );
    }

    return () => {
      if (!collection.objects.value.size) return invitation(collection);
      if (loaded.error) return errorState(loaded.error, loaded.again);
      if (!rows.length && loaded.loading) return loadingState("Comparing the objects…");
      if (!rows.length) {
        const advice = "If you see some, select them among the objects and press M.";
        return emptyState(
          "No duplicates to offer",
          advice,
          button("Go to the objects", () => go(collection.link("objects"))),
        );
      }
      const left = openKeys.value.size;
      const status = left
        ? `${plural(left, "group")} to look at. Untick what does not belong.`
        : "No group is left to look at.";
      return h(
        "div.narrow",
        h(
          "div.toolbar",
          h("span.status", status),
          button("Merge the safe ones", acceptSafe, { disabled: !left }),
        ),
        rows.map(section),
      );
    };
  },
  { props: ["collection"] },
);
