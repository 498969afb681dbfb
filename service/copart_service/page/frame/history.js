// The decisions that anyone has made in a collection. Each can be undone.

import { getAll } from "../state/api.js";
import { button, errorState, loadingState } from "../ui/controls.js";
import { closeDialog, dialog } from "../ui/dialogs.js";
import { useLoaded } from "../ui/loading.js";
import { defineComponent, h, ref, use } from "../ui/vue.js";

const PAGE = 100;
const moment = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });

const History = defineComponent(
  /** @param {{collection: Collection, imageId?: string}} props */
  ({ collection, imageId }) => {
    const { decisions, notices } = collection;
    const wanted = ref(PAGE);
    const listed = useLoaded(
      () => `${collection.version.value} ${wanted.value}`,
      (signal) => getAll(collection.path("decisions"), { image_id: imageId }, signal, wanted.value),
    );

    /** @param {Wire.Decision} decision */
    function row({ id, summary, made, undone, image_ids }) {
      const revert = () => decisions.revert(undone ? "redo" : "undo", { text: summary, ids: [id] });
      const link = image_ids.length === 1 &&
        !imageId && { href: collection.link("images", image_ids[0]), onClick: closeDialog };
      return h(
        "li",
        { key: id, class: { undone } },
        h(
          "div",
          link ? h("a", link, summary) : h("span", summary),
          h("small", moment.format(new Date(made))),
        ),
        button(undone ? "Redo" : "Undo", revert, {
          disabled: decisions.saving.value > 0 || listed.loading,
        }),
      );
    }

    return () => {
      if (listed.error) return errorState(listed.error, listed.again);
      if (!listed.value) return loadingState("Reading the history…");
      if (!listed.value.length) return h("p", "Nothing has been decided yet.");
      const more =
        listed.value.length === wanted.value &&
        h(
          "li",
          button("Show earlier ones", () => {
            wanted.value += PAGE;
          }),
        );
      return [
        h("ol.history", listed.value.map(row), more),
        notices.error.value && h("p.problem", { role: "alert" }, notices.error.value),
      ];
    };
  },
  { props: ["collection", "imageId"] },
);

/** @param {Collection} collection @param {Wire.Image} [image] to which it is narrowed */
export const showHistory = (collection, image) =>
  dialog(image ? `History of “${image.names[0]}”` : "History", (close) => [
    use(History, { collection, imageId: image?.id }),
    h(
      "div.row.answers",
      button("Close", () => close(null), { autofocus: true }),
    ),
  ]);
