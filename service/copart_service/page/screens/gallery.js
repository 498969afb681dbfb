// The objects, those most worth a decision first.

import { invitation } from "../adding/adding.js";
import { go } from "../state/address.js";
import { askToMerge, merge, rename, setHidden } from "../state/curation.js";
import {
  button,
  choices,
  emptyState,
  field,
  focusScreen,
  focusSearch,
  searchField,
} from "../ui/controls.js";
import { useGrid } from "../ui/grid.js";
import { useKeys } from "../ui/keys.js";
import { focused, nameAttributes } from "../ui/names.js";
import { includes, number, plural } from "../ui/text.js";
import {
  computed,
  defineComponent,
  h,
  shallowReactive,
  shallowRef,
  toRef,
  use,
  watch,
} from "../ui/vue.js";
import { Card } from "./card.js";

/** @typedef {keyof typeof TITLES} Filter */

const TITLES = { all: "All", unnamed: "Unnamed", hidden: "Hidden" };
/** @type {Record<Filter, (object: Wire.Object) => boolean>} */
const FILTERS = {
  all: (object) => !object.hidden,
  unnamed: (object) => !object.hidden && !object.named,
  hidden: (object) => object.hidden,
};
/** @type {Record<Filter, [string, string]>} */
const NOTHING = {
  all: ["Every object is hidden", "Choose Hidden above to bring some back."],
  unnamed: ["Every object has a name", "Go to Review to check the images."],
  hidden: ["Nothing is hidden", "Press H on an object to leave it out of results and exports."],
};

const NAMING_KEYS = {
  Enter: "save and go on",
  Tab: "save and go to the next card",
  "Ctrl + Z": "undo",
  Esc: "stop",
};

/** @param {Wire.Object[]} objects */
const byPriority = (objects) => objects.toSorted((a, b) => b.priority - a.priority);

export const Gallery = defineComponent(
  /** @param {{collection: Collection}} props */
  ({ collection }) => {
    const place = collection.placeOn("objects", {
      filter: /** @type {Filter} */ ("all"),
      text: "",
      id: /** @type {number | null} */ (null),
    });
    /**
     * The open field, with the text that it had at first.
     * @type {Ref<{id: number, text: string, first: string} | null>}
     */
    const naming = shallowRef(null);
    /**
     * The objects that this run of naming has been at.
     * @type {Set<number>}
     */
    const passed = shallowReactive(new Set());
    /**
     * Those that it has renamed, as they were before.
     * @type {Set<Wire.Object>}
     */
    const renamed = new Set();

    // Decisions change priorities, but cards move only when learning brings a new one.
    const order = shallowRef(/** @type {number[]} */ ([]));
    watch(
      [collection.objects, naming],
      ([objects]) => {
        if (naming.value || new Set(order.value).isSupersetOf(objects)) return;
        order.value = byPriority([...objects.values()]).map(({ id }) => id);
      },
      { immediate: true },
    );
    const listed = computed(() =>
      order.value
        .flatMap((id) => collection.objects.value.get(id) ?? [])
        .filter(
          (object) =>
            passed.has(object.id) ||
            (FILTERS[place.filter](object) && includes(object.name, place.text)),
        ),
    );

    const grid = useGrid({
      label: "Objects",
      items: () => listed.value,
      idOf: ({ id }) => id,
      size: [156, 212],
      place: toRef(place, "id"),
      tile: (object) => [
        use(Card, { collection, object }),
        naming.value?.id === object.id && nameField(object, naming.value),
      ],
      open: (object, { target }) =>
        /** @type {Element} */ (target).closest(".name") ? beginNaming(object) : open(object),
    });

    /** @param {Wire.Object} [object] */
    const open = (object) => object && go(collection.link("objects", object.id));

    /** @param {Wire.Object} [object] without one, naming ends */
    function beginNaming(object) {
      if (!object) {
        endNaming();
        return focusScreen();
      }
      const first = object.named ? object.name : "";
      naming.value = shallowReactive({ id: object.id, text: first, first });
      passed.add(object.id);
      grid.show(object.id);
    }

    function endNaming() {
      naming.value = null;
      passed.clear();
      renamed.clear();
    }

    /** The field goes back at once, or the next letters would name another object. */
    function undoName() {
      const before = [...renamed][renamed.size - 1];
      renamed.delete(before);
      passed.delete(naming.value?.id ?? 0);
      beginNaming(before);
      const { name, named } = before;
      return collection.anticipate([before], { name, named }, collection.decisions.revert("undo"));
    }

    const nextUnnamed = () =>
      byPriority(listed.value.filter(({ id, named }) => !named && !passed.has(id)))[0];
    const nameUnnamed = () => beginNaming(nextUnnamed() ?? grid.current());

    /**
     * Enter saves and goes on to the next that lacks a name, so naming is only typing.
     * @param {Wire.Object} object
     * @param {NonNullable<typeof naming.value>} run
     */
    function nameField(object, run) {
      async function save() {
        if (run.text.trim() === run.first) return;
        renamed.add(object);
        if (!(await rename(collection, object, run.text.trim()))) renamed.delete(object);
      }

      /** @param {KeyboardEvent} event */
      function onKeydown(event) {
        if (event.isComposing || !["Enter", "Tab", "Escape"].includes(event.key)) return;
        event.preventDefault();
        if (event.repeat) return;
        const beside =
          listed.value[
            listed.value.findIndex(({ id }) => id === object.id) + (event.shiftKey ? -1 : 1)
          ];
        if (event.key !== "Escape") save();
        const onward = event.key === "Enter" && !run.first ? nextUnnamed() : undefined;
        beginNaming(event.key === "Tab" ? beside : onward);
      }

      // Turning to another window leaves the field open, with what is half typed.
      function onBlur() {
        if (naming.value !== run || !document.hasFocus()) return;
        save();
        endNaming();
      }

      const attributes = {
        ...nameAttributes(run.text !== run.first),
        ...focused,
        list: "names",
        placeholder: object.name,
        onKeydown,
        onBlur,
      };
      return field(
        "Name",
        run.text,
        (text) => {
          run.text = text;
        },
        attributes,
      );
    }

    async function mergeChosen() {
      const objects = await askToMerge(collection, grid.chosen());
      if (!objects) return;
      grid.clear();
      grid.show(objects[0].id);
      await merge(collection, [objects]);
    }

    const hide = () => setHidden(collection, grid.chosen(), place.filter !== "hidden");
    /** @param {Filter} filter */
    const show = (filter) => {
      place.filter = filter;
    };
    const filters = /** @type {Filter[]} */ (Object.keys(TITLES));
    const when = () => listed.value.length;
    useKeys([
      ...Object.entries(NAMING_KEYS).map(([label, does]) => ({
        keys: [],
        label,
        does,
        inField: true,
        when: () => naming.value,
      })),
      { keys: ["Ctrl+z"], when: () => naming.value && renamed.size, run: undoName },
      { keys: ["n"], label: "N", does: "name the unnamed in turn", when, run: nameUnnamed },
      {
        keys: ["Enter", "F2"],
        label: "Enter",
        does: "name",
        when,
        run: () => beginNaming(grid.current()),
      },
      { keys: ["m"], label: "M", does: "merge", when, run: mergeChosen },
      { keys: ["h"], label: "H", does: "hide or unhide", when, run: hide },
      { keys: ["o"], label: "O", does: "open", when, run: () => open(grid.current()) },
      {
        keys: ["f"],
        label: "F",
        does: "show all, the unnamed or the hidden",
        minor: true,
        run: () => show(filters[(filters.indexOf(place.filter) + 1) % filters.length]),
      },
      { keys: ["/"], label: "/", does: "find", minor: true, run: focusSearch },
    ]);

    function toolbar() {
      const [shown, selected] = [collection.shownObjects.value, grid.selected.value.length];
      const names = shown.filter(({ named }) => named).map(({ name }) => name);
      let status = selected
        ? `${number(selected)} selected`
        : `${number(names.length)} of ${plural(shown.length, "object")} named`;
      if (naming.value) status = "Enter saves and goes on. Ctrl + Z undoes. Esc stops.";
      return h(
        "div.toolbar",
        choices("Show", TITLES, place.filter, show),
        searchField("Find by name", place.text, (text) => {
          place.text = text;
        }),
        h("span.status", status),
        selected > 0 && [
          button("Merge", mergeChosen, { hint: "M" }),
          button(place.filter === "hidden" ? "Unhide" : "Hide", hide, { hint: "H" }),
          button("Clear", grid.clear),
        ],
        !selected &&
          names.length < shown.length &&
          place.filter !== "hidden" &&
          button("Name them", nameUnnamed, { hint: "N" }),
        h(
          "datalist",
          { id: "names" },
          [...new Set(names)].map((value) => h("option", { value })),
        ),
      );
    }

    const nothing = () =>
      place.text
        ? emptyState("No object has such a name", "Clear the search to see them all.")
        : emptyState(...NOTHING[place.filter]);
    return () =>
      collection.objects.value.size
        ? h("div.cards", toolbar(), listed.value.length ? grid.view() : nothing())
        : invitation(collection);
  },
  { props: ["collection"] },
);
