// A query's answer as a table, in which whatever stands for an image links to it.

import { useLoaded } from "../ui/loading.js";
import { computed, defineComponent, h } from "../ui/vue.js";
import { captionOf, imageLinkOf, isNode, isRelationship } from "./network.js";

export const MOST_ROWS = 1000;
const LONGEST_CELL = 300;

/** @param {string} text */
const shorten = (text) => (text.length > LONGEST_CELL ? `${text.slice(0, LONGEST_CELL)}…` : text);

/** @param {any} value @returns {string} */
function summary(value) {
  if (isNode(value)) return `(${captionOf(value)})`;
  if (isRelationship(value)) return `[:${value.type}]`;
  return Array.isArray(value.nodes) && value.nodes.every(isNode)
    ? value.nodes.map(summary).join(" – ")
    : JSON.stringify(value);
}

export const Rows = defineComponent(
  /** @param {{collection: Collection, result: Wire.QueryResult}} props */
  (props) => {
    const { collection } = props;
    useLoaded(
      () => "",
      () => collection.images.complete(),
    );
    /** By hash, key, and every name. */
    const imageIds = computed(
      () =>
        new Map(
          collection.images.all.value?.flatMap(({ id, names }) =>
            [...names, id, `${collection.name}/${id}`].map((each) => [each, id]),
          ),
        ),
    );

    /** @param {unknown} value @returns {Child} */
    function content(value) {
      const id = typeof value === "string" && imageIds.value.get(value);
      if (id) return h("a", { href: collection.link("images", id) }, shorten(value));
      if (value === null || typeof value !== "object") return shorten(String(value));
      if (Array.isArray(value) && value.length && value.every((each) => imageIds.value.has(each)))
        return value.map((each, n) => [n > 0 && ", ", content(each)]);
      const whole = JSON.stringify(
        value,
        (_, each) => (typeof each === "string" ? shorten(each) : each),
        2,
      );
      const href = isNode(value) && imageLinkOf(collection, value);
      const caption = shorten(summary(value));
      return h(
        "details",
        h("summary", href ? h("a", { href }, caption) : caption),
        h("pre", whole),
      );
    }

    return () => {
      const { columns, rows } = props.result;
      const numeric = columns.map((_, n) =>
        rows.every((row) => row[n] === null || typeof row[n] === "number"),
      );
      /** @param {string} tag @param {Child[]} cells */
      const line = (tag, cells) =>
        h(
          "tr",
          cells.map((cell, n) => h(tag, { class: { number: numeric[n] } }, cell)),
        );
      const body = rows.slice(0, MOST_ROWS).map((row) => line("td", row.map(content)));
      return h("div.table", h("table", h("thead", line("th", columns)), h("tbody", body)));
    };
  },
  { props: ["collection", "result"] },
);
