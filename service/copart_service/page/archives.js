// Making a collection of an archive that Copart packed.

import { call } from "./api.js";
import { button, h } from "./dom.js";
import { askCollection } from "./header.js";
import { tell } from "./notices.js";
import { pathOf } from "./store.js";

export function unpackButton() {
  const input = h("input", { type: "file", onchange: unpack });
  const control = button("Open an archive…", () => input.click());

  async function unpack() {
    const [file] = input.files;
    input.value = ""; // so that the same file can be chosen again
    const name = await askCollection(
      "Open the archive",
      "It becomes a new collection. Give that a name.",
    );
    if (!name) return;
    control.disabled = true;
    tell(`Unpacking ${file.name}…`);
    try {
      await call("PUT", `${pathOf(name)}/archive`, { file });
    } finally {
      control.disabled = false;
    }
    // Loaded afresh, as the name may be that of the empty collection which is open now.
    history.pushState(null, "", `#/${encodeURIComponent(name)}/objects`);
    location.reload();
  }

  return control;
}
