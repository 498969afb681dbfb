// Starts the page, and shows the screen that the address names: #/collection/screen/ids.
//
// A screen is a function of those ids. It gives its `element`, its `keys`, and `update()`, which is
// called whenever the state changes. It may also give `enter()`, and `take(files)` with `dropText()`.

import { findJobs } from "./activity.js";
import { access, get, hasKey, setKey } from "./api.js";
import { form } from "./dialogs.js";
import { emptyState, errorState, fill, h, loadingState } from "./dom.js";
import { acceptDrops } from "./dropping.js";
import { countOffers, duplicates } from "./duplicates.js";
import { exporting } from "./exporting.js";
import { gallery } from "./gallery.js";
import { COLLECTION, TABS, showHeader, startHeader } from "./header.js";
import { imageScreen } from "./image.js";
import { imagesScreen } from "./images.js";
import { dispatch, listKeys, showHints } from "./keys.js";
import { complain, dismissError, forgetUndo, undo } from "./notices.js";
import { objectScreen } from "./object.js";
import { queryScreen } from "./query.js";
import { go, listCollections, onChange, openCollection, refresh, state } from "./store.js";
import { trying } from "./trying.js";
import { learn } from "./uploading.js";

const SCREENS = {
  objects: (id) => (id ? objectScreen(id) : gallery()),
  duplicates,
  images: (...ids) => (ids[0] ? imageScreen(...ids) : imagesScreen()),
  try: trying,
  query: queryScreen,
  export: exporting,
};
const LAST_COLLECTION = "copart-collection";

const main = document.getElementById("screen");
let [screen, tab, opened, turns] = [null, "objects", null, 0];

const everywhere = [
  {
    keys: Object.keys(TABS).map((_, n) => String(n + 1)),
    label: "1 to 6",
    does: "go to a screen",
    minor: true,
    run: (event) => go(Object.keys(TABS)[event.key - 1]),
  },
  {
    keys: ["z", "Ctrl+z"],
    label: "Z",
    does: "undo the last naming or hiding",
    minor: true,
    run: undo,
  },
  { keys: ["?"], run: () => listKeys([...screen.keys, ...everywhere]) },
];

function readAddress() {
  const [, encoded = "", wanted, ...ids] = location.hash.split("/");
  const name = new URLSearchParams(`name=${encoded}`).get("name"); // unlike decodeURIComponent, it never throws
  const known = [localStorage.getItem(LAST_COLLECTION), "default", ...state.names].find((n) =>
    state.names.includes(n),
  );
  return { name: COLLECTION.test(name) ? name : (known ?? "default"), wanted, ids };
}

function replaceScreen(element) {
  screen = null;
  fill(document.getElementById("hints"));
  fill(main, element);
}

async function route() {
  const turn = ++turns;
  dismissError();
  document.querySelector("dialog")?.close(); // Back was pressed
  try {
    if (readAddress().name !== opened) {
      opened = null;
      replaceScreen(loadingState("Opening the collection…"));
      forgetUndo();
      await listCollections();
      if (turn !== turns) return;
      await Promise.all([openCollection(readAddress().name), findJobs()]);
      if (turn !== turns) return;
      opened = state.name;
      localStorage.setItem(LAST_COLLECTION, opened);
      startHeader();
    }
  } catch (error) {
    if (error.status !== 401) replaceScreen(errorState(error, route));
    return;
  }
  const { wanted, ids } = readAddress();
  tab = Object.hasOwn(SCREENS, wanted) ? wanted : "objects";
  screen = SCREENS[tab](...ids);
  fill(main, screen.element);
  scrollTo(0, 0);
  main.focus({ preventScroll: true });
  showHeader(tab);
  showHints(screen.keys);
  screen.update();
  screen.enter?.();
  countOffers();
}

function askForKey(refused) {
  if (main.querySelector("[type=password]")) return;
  const input = h("input", {
    type: "password",
    "aria-label": "API key",
    placeholder: "API key",
    required: true,
  });
  const submit = () => {
    setKey(input.value.trim());
    return route();
  };
  opened = null;
  replaceScreen(
    emptyState(
      refused ? "The server did not take that key" : "This server needs its API key",
      "It is the value of COPART_API_KEY where the server runs. This tab keeps it until you close it.",
      form(submit, h("div.row", null, input, h("button.primary", null, "Open"))),
    ),
  );
  input.focus();
}

/** Others may have worked on the collection while the tab was out of sight. */
async function catchUp() {
  if (document.hidden || !screen) return;
  await listCollections();
  await Promise.all([refresh(), findJobs()]);
}

// Every action's failure ends here, so none needs a handler merely to report it.
addEventListener("unhandledrejection", (event) => {
  complain(event.reason);
  if (!(event.reason instanceof TypeError)) event.preventDefault(); // that would be the page's own fault
});
addEventListener("hashchange", route);
addEventListener("keydown", (event) => screen && dispatch(event, [...screen.keys, ...everywhere]));
document.addEventListener("visibilitychange", catchUp);
access.addEventListener("refused", () => askForKey(true));
acceptDrops(
  () => screen?.dropText?.() || `Drop to learn in “${state.name}”`,
  (files) => screen && (screen.take ?? learn)(files),
);
onChange(() => {
  if (!screen) return;
  showHeader(tab);
  screen.update();
  countOffers();
});

try {
  if ((await get("page/access")).key_needed && !hasKey()) askForKey(false);
  else await route();
} catch (error) {
  replaceScreen(errorState(error, () => location.reload()));
}
