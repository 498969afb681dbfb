// How well Copart does on the approved images, which tells a user when to stop.

import { get } from "../state/api.js";
import { isFinished } from "../state/jobs.js";
import { button } from "../ui/controls.js";
import { dialog } from "../ui/dialogs.js";
import { useLoaded } from "../ui/loading.js";
import { number, percent, plural } from "../ui/text.js";
import { h, watch } from "../ui/vue.js";

const CONFUSIONS = 8;

/** @param {Collection} collection */
export function useAccuracy(collection) {
  const path = collection.path("accuracy");
  const measured = useLoaded(
    () => (collection.summary.value ? collection.version.value : null),
    /** @returns {Promise<Wire.Accuracy>} */
    (signal) => get(path, {}, signal),
  );

  // Waiting replaces a refit that was cancelled or failed. Only once, as that may fail too.
  let waited = false;
  const isIdle = () => !measured.loading && collection.jobs.all.value.every(isFinished);
  watch([() => measured.value?.pending_images, isIdle], async ([pending, idle]) => {
    if (!pending) waited = false;
    if (!pending || !idle || waited) return;
    waited = true;
    await get(path, { wait: true });
    await collection.catchUp();
  });
  return measured;
}

/** @param {{value?: Wire.Accuracy}} measured */
export function accuracyButton({ value: accuracy }) {
  if (!accuracy || accuracy.f1 === null)
    return h("span.accuracy", "Approve a few images to see the accuracy.");
  const text = `Estimated accuracy ${percent(accuracy.f1)}, from ${plural(accuracy.images, "image")}`;
  return button(text, () => showAccuracy(accuracy), {
    class: "accuracy link",
    title: "F1. Press to see it by name",
  });
}

/** @param {Wire.Confusion} confusion */
function describe({ labelled, found }) {
  if (found === null) return `“${labelled}” was missed`;
  return labelled === null
    ? `“${found}” was found where there is none`
    : `“${labelled}” was taken for “${found}”`;
}

/** @param {Wire.Accuracy} accuracy */
function showAccuracy(accuracy) {
  /** @param {Child} name @param {Wire.Scores} scores */
  const row = (name, { labelled, precision, recall, f1 }) =>
    h(
      "tr",
      h("td", name),
      [number(labelled), ...[precision, recall, f1].map(percent)].map((text) =>
        h("td.number", text),
      ),
    );
  const worstFirst = accuracy.names.toSorted((a, b) => (a.f1 ?? 0) - (b.f1 ?? 0));
  const confusions = accuracy.confusions.slice(0, CONFUSIONS);
  return dialog("Estimated accuracy", (close) => [
    h(
      "p",
      `On ${plural(accuracy.images, "approved image")}, each judged without its own labels. Review offers the hard ones first, so the others may do better.`,
    ),
    h(
      "div.table",
      h(
        "table",
        h(
          "thead",
          h(
            "tr",
            h("th", "Name"),
            ["Labelled", "Precision", "Recall", "F1"].map((title) => h("th.number", title)),
          ),
        ),
        h(
          "tbody",
          row(h("b", "All"), accuracy),
          worstFirst.map((scores) => row(scores.name, scores)),
        ),
      ),
    ),
    h(
      "ul.confusions",
      confusions.map((confusion) =>
        h("li", describe(confusion), h("small", plural(confusion.count, "time"))),
      ),
    ),
    h(
      "div.row.answers",
      button("Close", () => close(null), { autofocus: true }),
    ),
  ]);
}
