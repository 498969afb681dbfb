// The Cypher console. Its examples are those of docs/graph.md.

import { get, hasStatus, send } from "../state/api.js";
import { button, choices, emptyState, errorState, loadingState } from "../ui/controls.js";
import { useKeys } from "../ui/keys.js";
import { useLoaded } from "../ui/loading.js";
import { plural } from "../ui/text.js";
import { computed, defineComponent, h, use } from "../ui/vue.js";
import { Network, networkOf } from "./network.js";
import { MOST_ROWS, Rows } from "./rows.js";

const PATHS =
  "MATCH p = (:Object {collection: $collection, hidden: false})-[:HAS_VIEW]->(:View) RETURN p LIMIT 15";

/**
 * An integer that a double would round keeps its digits, as text.
 * @param {string} _
 * @param {unknown} value
 * @param {{source?: string}} [context]
 */
const keepDigits = (_, value, context) =>
  Number.isInteger(value) && !Number.isSafeInteger(value) ? (context?.source ?? value) : value;

export const Query = defineComponent(
  /** @param {{collection: Collection}} props */
  ({ collection }) => {
    // Kept, so that Back from a row's image finds the rows.
    const place = collection.placeOn("query", {
      draft: "",
      query: "",
      runs: 0,
      shape: /** @type {"table" | "graph" | null} */ (null),
    });
    const examples = useLoaded(
      () => "",
      /** @returns {Promise<{title: string, lines: string[]}[]>} */
      () => get("page/examples.json"),
    );
    const answer = useLoaded(
      () => place.runs || null,
      /** @returns {Promise<Wire.QueryResult>} */
      async (signal) => {
        await collection.decisions.allSaved();
        const response = await send("POST", "v1/cypher", {
          json: { query: place.query, collection: collection.name },
          signal,
        });
        return JSON.parse(await response.text(), keepDigits);
      },
    );
    const result = computed(() => (answer.loading || answer.error ? undefined : answer.value));
    const network = computed(() => result.value && networkOf(collection, result.value));
    const shape = () =>
      network.value ? (place.shape ?? (network.value.real ? "graph" : "table")) : "table";

    function run(query = place.draft.trim() ? place.draft : PATHS) {
      Object.assign(place, { draft: query, query, runs: place.runs + 1 });
    }

    useKeys([
      { keys: ["Ctrl+Enter"], label: "Ctrl + Enter", does: "run", inField: true, run: () => run() },
      {
        keys: ["/"],
        label: "/",
        does: "write",
        run: () => document.querySelector("textarea")?.focus(),
      },
      { keys: [], label: "Esc", does: "leave the editor", inField: true },
    ]);

    /** @param {Wire.QueryResult} result */
    const status = ({ rows, truncated }) =>
      truncated || rows.length > MOST_ROWS
        ? `The first ${plural(Math.min(rows.length, MOST_ROWS), "row")}. Narrow the query to see others.`
        : plural(rows.length, "row");

    function output() {
      if (answer.loading) return loadingState("Running the query…");
      if (answer.error)
        return hasStatus(answer.error, 400)
          ? h("pre.fault", { role: "alert" }, answer.error.message)
          : errorState(answer.error, answer.again);
      if (!result.value)
        return emptyState(
          "Ask the graph",
          "Choose an example, or write a query that only reads. $collection stands for the open collection.",
        );
      if (!result.value.rows.length)
        return emptyState(
          "Nothing matches",
          "Check the ids and names in the query, or learn more images.",
        );
      if (network.value && shape() === "graph")
        return use(Network, { collection, network: network.value });
      return use(Rows, { collection, result: result.value });
    }

    return () =>
      h(
        "div.console",
        h(
          "aside",
          h("h2", "Examples"),
          h(
            "div.examples",
            examples.value?.map(({ title, lines }) => button(title, () => run(lines.join("\n")))),
          ),
        ),
        h(
          "div",
          h("textarea", {
            rows: 6,
            spellcheck: false,
            "aria-label": "Cypher",
            placeholder: PATHS,
            value: place.draft,
            onInput: ({ target }) => {
              place.draft = target.value;
            },
          }),
          h(
            "div.heading",
            button("Run", () => run(), { class: "primary", hint: "Ctrl + Enter" }),
            h("span.status", result.value && status(result.value)),
            network.value &&
              choices("Show as", { table: "Table", graph: "Graph" }, shape(), (as) => {
                place.shape = as;
              }),
          ),
          output(),
        ),
      );
  },
  { props: ["collection"] },
);
