// Starts the page: asks for the key if there is one, and opens the collection in the address.

import { DropVeil, listenForDrops } from "./adding/dropping.js";
import { Workspace } from "./frame/workspace.js";
import { address } from "./state/address.js";
import { get, hasKey, keyRefused, setKey } from "./state/api.js";
import {
  collectionNamed,
  collectionNames,
  hasUnsavedWork,
  listCollections,
} from "./state/collection.js";
import { emptyState, errorState, field, form, loadingState } from "./ui/controls.js";
import { Dialog } from "./ui/dialogs.js";
import { dispatch } from "./ui/keys.js";
import { useLoaded } from "./ui/loading.js";
import { focused } from "./ui/names.js";
import { guardClicks } from "./ui/pointer.js";
import { createApp, defineComponent, h, ref, use } from "./ui/vue.js";

const LAST_COLLECTION = "copart-collection";

/** @type {Collection | undefined} */
let open;

const App = defineComponent(() => {
  const key = ref("");
  const start = useLoaded(
    () => "",
    async () => {
      if ((await get("page/access")).key_needed && !hasKey()) return { keyNeeded: true };
      await listCollections();
      const usual = [localStorage.getItem(LAST_COLLECTION) ?? "", "default", ...collectionNames];
      return { usual: usual.find((name) => collectionNames.has(name)) };
    },
  );

  function askForKey() {
    const submit = () => {
      setKey(key.value.trim());
      [key.value, start.value, start.error] = ["", undefined, undefined];
      start.again();
    };
    const attributes = { type: "password", placeholder: "API key", required: true, ...focused };
    return emptyState(
      keyRefused.value ? "The server did not take that key" : "This server needs its API key",
      "It is the value of COPART_API_KEY where the server runs. This tab keeps it until you close it.",
      form(
        submit,
        h(
          "div.row",
          field(
            "API key",
            key.value,
            (now) => {
              key.value = now;
            },
            attributes,
          ),
          h("button.primary", "Open"),
        ),
      ),
    );
  }

  return () => {
    if (keyRefused.value || start.value?.keyNeeded) return askForKey();
    if (start.error) return errorState(start.error, start.again);
    if (!start.value) return loadingState("Loading…");
    open = collectionNamed(address.value.collection ?? start.value.usual ?? "default");
    localStorage.setItem(LAST_COLLECTION, open.name);
    return [use(Workspace, { key: open.identity, collection: open }), use(Dialog), use(DropVeil)];
  };
});

// Every action's failure ends here, so none needs a handler merely to report it.
/** @param {unknown} error */
const complain = (error) => (open ? open.notices.complain(error) : reportError(error));
addEventListener("unhandledrejection", (event) => {
  event.preventDefault();
  complain(event.reason);
});
addEventListener("keydown", dispatch);
addEventListener("beforeunload", (event) => hasUnsavedWork() && event.preventDefault());
guardClicks();
listenForDrops();

const app = createApp(App);
app.config.errorHandler = complain;
app.mount("#app");
