// The stored images, with their outlines, and filters that bring mistakes to light.

import { invitation } from "../adding/adding.js";
import { go } from "../state/address.js";
import { chunks, get } from "../state/api.js";
import { NO_FILTER } from "../state/image-list.js";
import {
  button,
  checkbox,
  emptyState,
  errorState,
  focusSearch,
  loadingState,
  searchField,
  select,
} from "../ui/controls.js";
import { askText, confirm } from "../ui/dialogs.js";
import { useGrid } from "../ui/grid.js";
import { useKeys } from "../ui/keys.js";
import { useLoaded } from "../ui/loading.js";
import { inTurn, lineup, thumbnail } from "../ui/pictures.js";
import { byName, facts, number, plural } from "../ui/text.js";
import { defineComponent, h, toRef, use } from "../ui/vue.js";

const APPROVALS = [
  ["", "Approved or not"],
  ["false", "Not approved"],
  ["true", "Approved"],
];
const SCORES = [
  ["", "Any score"],
  ...[0.5, 0.6, 0.7, 0.8, 0.9, 0.95].map((score) => [`${score}`, `A score up to ${score * 100}%`]),
];

/** @param {Wire.Image} image */
function stateOf({ failure, learned, cancelled, instance_count }) {
  if (failure) return "set aside";
  if (learned) return plural(instance_count, "instance");
  return cancelled ? "stopped before it was learned" : "not learned yet";
}

const Thumbnail = defineComponent(
  /** @param {{collection: Collection, image: Wire.Image}} props */
  (props) => {
    const { collection } = props;
    /** @type {{value?: Wire.Page<Wire.StoredInstance>}} */
    const found = useLoaded(
      () => (props.image.learned ? collection.version.value : null),
      (signal) =>
        inTurn(signal, () =>
          get(collection.path("images", props.image.id, "instances"), { limit: 1000 }),
        ),
    );
    return () => {
      const { image } = props;
      const unknown = found.value?.items.filter(({ object_id }) => object_id === null).length;
      return h(
        "div.image",
        { title: [...image.names, ...image.tags.map((tag) => `#${tag}`)].join("\n") },
        thumbnail(collection, image, found.value?.items),
        image.approved && h("span.approval", "✓ Approved"),
        h("div.name", image.names[0]),
        h("small.name", facts(stateOf(image), unknown && `${unknown} unknown`, ...image.tags)),
      );
    };
  },
  { props: ["collection", "image"] },
);

export const Images = defineComponent(
  /** @param {{collection: Collection}} props */
  ({ collection }) => {
    const { images: list } = collection;
    const loaded = useLoaded(() => list.key.value, list.update);
    /** @param {Wire.Image} [image] */
    const open = (image) => image && go(collection.link("images", image.id));
    const grid = useGrid({
      label: "Images",
      items: () => list.shown.value,
      idOf: ({ id }) => id,
      size: [210, 216],
      place: toRef(list.place, "id"),
      tile: (image) => use(Thumbnail, { collection, image }),
      open,
    });

    /** @param {Wire.Image[]} images @param {object} changes @param {string} text */
    function changeAll(images, changes, text) {
      grid.clear();
      return collection.decisions.make(async (change) => {
        for (const ids of chunks(images.map(({ id }) => id))) {
          await change("PATCH", collection.path("images"), { json: { ids, ...changes } });
        }
        return text;
      });
    }

    async function approve() {
      const images = grid.chosen();
      const [approved, count] = [
        !images.every((image) => image.approved),
        plural(images.length, "image"),
      ];
      if (!approved) return changeAll(images, { approved }, `Withdrew the approval of ${count}.`);
      const text = "That says that all their labels are right, and that none is missing.";
      const pictures = () => lineup(images, (image) => thumbnail(collection, image));
      if (await confirm(`Approve ${count}`, "Approve", text, pictures))
        await changeAll(images, { approved }, `Approved ${count}.`);
    }

    async function tag() {
      const images = grid.chosen();
      const count = plural(images.length, "image");
      const given = await askText(
        `Tag ${count}`,
        "Tag",
        "Such as a camera, a day or a split. A tag that they all have is taken away.",
        { label: "Tag" },
      );
      if (!given) return;
      if (images.every(({ tags }) => tags.includes(given)))
        await changeAll(images, { remove_tags: [given] }, `Took “${given}” from ${count}.`);
      else await changeAll(images, { add_tags: [given] }, `Tagged ${count} as “${given}”.`);
    }

    const when = () => list.shown.value.length;
    useKeys([
      { keys: ["Enter", "o"], label: "Enter", does: "open", when, run: () => open(grid.current()) },
      { keys: ["a"], label: "A", does: "approve", when, run: approve },
      { keys: ["t"], label: "T", does: "tag", when, run: tag },
      { keys: ["/"], label: "/", does: "find", run: focusSearch },
    ]);

    /** @param {keyof typeof NO_FILTER} name */
    const set = (name) => (/** @type {unknown} */ value) =>
      Object.assign(list.filter, { [name]: value });
    /** @param {string} any @param {string[]} values @param {string} chosen */
    const options = (any, values, chosen) => [
      ["", any],
      ...[...new Set([...values, chosen])]
        .filter(Boolean)
        .sort(byName)
        .map((value) => [value, value]),
    ];

    function toolbar() {
      const [{ filter }, selected] = [list, grid.selected.value];
      const [shown, all] = [list.shown.value.length, list.all.value?.length ?? 0];
      const count =
        shown === all ? plural(all, "image") : `${number(shown)} of ${plural(all, "image")}`;
      const names = collection.shownObjects.value.map(({ name }) => name);
      const withdrawing = selected.length > 0 && selected.every(({ approved }) => approved);
      return h(
        "div.toolbar.filters",
        searchField("Find by file name", filter.text, set("text")),
        select("Approval", APPROVALS, filter.approved, set("approved")),
        select(
          "Object",
          options("Any object", names, filter.objectName),
          filter.objectName,
          set("objectName"),
        ),
        select("Tag", options("Any tag", list.tags.value, filter.tag), filter.tag, set("tag")),
        select("Score", SCORES, filter.maxScore, set("maxScore")),
        checkbox("With unknowns", filter.unknowns, set("unknowns")),
        h(
          "span.status",
          { class: { stale: loaded.loading } },
          selected.length ? `${number(selected.length)} selected` : count,
        ),
        h(
          "span.row",
          button(withdrawing ? "Withdraw" : "Approve", approve, { disabled: !selected.length }),
          button("Tag", tag, { disabled: !selected.length }),
        ),
      );
    }

    return () => {
      if (!collection.summary.value?.images) return invitation(collection);
      if (!list.all.value)
        return loaded.error
          ? errorState(loaded.error, loaded.again)
          : loadingState("Listing the images…");
      const nothing = () =>
        emptyState(
          "No image fits",
          "None passes all these filters.",
          button("Show them all", () => Object.assign(list.filter, NO_FILTER)),
        );
      return h(
        "div",
        toolbar(),
        loaded.error && errorState(loaded.error, loaded.again),
        when() ? grid.view() : nothing(),
      );
    };
  },
  { props: ["collection"] },
);
