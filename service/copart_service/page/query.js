// The Cypher console. Its examples are those of docs/graph.md.

import { call, get } from "./api.js";
import { allSaved } from "./curation.js";
import { button, choices, emptyState, errorState, fill, h, loadingState, plural } from "./dom.js";
import { captionOf, drawNetwork, isNode, isRelationship, networkOf } from "./network.js";
import { state } from "./store.js";

const MOST_ROWS = 1000;
const LONGEST_CELL = 300;
const PATHS =
  "MATCH p = (:Object {collection: $collection, hidden: false})-[:HAS_VIEW]->(:View) RETURN p LIMIT 15";
let draft = ""; // kept while other screens are visited

export function queryScreen() {
  const editor = h(
    "textarea",
    {
      rows: 6,
      spellcheck: "false",
      "aria-label": "Cypher",
      placeholder: PATHS,
      oninput: () => (draft = editor.value),
    },
    draft,
  );
  const [examples, status, switcher] = [h("div.examples"), h("span.status"), h("span")];
  const output = h(
    "div.output",
    null,
    emptyState(
      "Ask the graph",
      "Choose an example, or write a query that only reads. $collection stands for the open collection.",
    ),
  );
  const element = h(
    "div.console",
    null,
    h("aside", null, h("h2", null, "Examples"), examples),
    h(
      "div",
      null,
      editor,
      h(
        "div.heading",
        null,
        button("Run", run, { kind: "primary", key: "Ctrl + Enter" }),
        status,
        switcher,
      ),
      output,
    ),
  );
  let [turns, shape] = [0, null];

  get("page/examples.json").then((all) =>
    fill(
      examples,
      all.map(({ title, lines }) =>
        button(title, () => {
          draft = editor.value = lines.join("\n");
          return run();
        }),
      ),
    ),
  );

  async function run() {
    const turn = ++turns;
    if (!editor.value.trim()) draft = editor.value = PATHS;
    fill(status);
    fill(switcher);
    fill(output, loadingState("Running the query…"));
    try {
      await allSaved();
      const answer = await call("POST", "v1/cypher", {
        json: { query: editor.value, collection: state.name },
      });
      if (turn === turns) show(answer);
    } catch (error) {
      if (turn === turns) fill(output, h("pre.fault", { role: "alert" }, error.message));
      if (turn === turns && error.status !== 400) fill(output, errorState(error, run));
    }
  }

  function show(answer) {
    const { rows, truncated } = answer;
    const cut = truncated || rows.length > MOST_ROWS;
    status.textContent = cut
      ? `The first ${plural(Math.min(rows.length, MOST_ROWS), "row")}. Narrow the query to see others.`
      : plural(rows.length, "row");
    if (!rows.length)
      return fill(
        output,
        emptyState(
          "Nothing matches",
          "Check the ids and names in the query, or learn more images.",
        ),
      );
    const network = networkOf(answer);
    const draw = (as) =>
      fill(output, as === "graph" ? drawNetwork(network, output.clientWidth) : table(answer));
    const first = network ? (shape ?? (network.real ? "graph" : "table")) : "table";
    if (network)
      fill(
        switcher,
        choices("Show as", { table: "Table", graph: "Graph" }, first, (as) => draw((shape = as)))
          .element,
      );
    draw(first);
  }

  const keys = [
    { keys: ["Ctrl+Enter"], label: "Ctrl + Enter", does: "run", run },
    { keys: ["/"], label: "/", does: "write", run: () => editor.focus() },
    { keys: [], label: "Esc", does: "leave the editor" },
  ];

  return { element, keys, update() {} };
}

function table({ columns, rows }) {
  const numeric = columns.map((_, n) =>
    rows.every((row) => row[n] === null || typeof row[n] === "number"),
  );
  const cell = (tag, text, n) => h(numeric[n] ? `${tag}.number` : tag, null, text);
  return h(
    "div.table",
    null,
    h(
      "table",
      null,
      h(
        "thead",
        null,
        h(
          "tr",
          null,
          columns.map((name, n) => cell("th", name, n)),
        ),
      ),
      h(
        "tbody",
        null,
        rows.slice(0, MOST_ROWS).map((row) =>
          h(
            "tr",
            null,
            row.map((value, n) => cell("td", content(value), n)),
          ),
        ),
      ),
    ),
  );
}

function content(value) {
  if (typeof value === "number")
    return String(Number.isInteger(value) ? value : Number(value.toPrecision(6)));
  if (value === null || typeof value !== "object") return shorten(String(value));
  const whole = JSON.stringify(
    value,
    (_, each) => (typeof each === "string" ? shorten(each) : each),
    2,
  );
  return h("details", null, h("summary", null, shorten(summary(value))), h("pre", null, whole));
}

function summary(value) {
  if (isNode(value)) return `(${captionOf(value)})`;
  if (isRelationship(value)) return `[:${value.type}]`;
  return Array.isArray(value.nodes) && value.nodes.every(isNode)
    ? value.nodes.map(summary).join(" – ")
    : JSON.stringify(value);
}

const shorten = (text) => (text.length > LONGEST_CELL ? `${text.slice(0, LONGEST_CELL)}…` : text);
