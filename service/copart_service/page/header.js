// The bar at the top: collections, screens, and adding images.

import { answers, dialog, form } from "./dialogs.js";
import { button, fill, h, number } from "./dom.js";
import { link, shownObjects, state } from "./store.js";
import { addFolder, addImages } from "./uploading.js";

export const TABS = {
  objects: "Objects",
  duplicates: "Duplicates",
  images: "Images",
  try: "Try",
  query: "Query",
  export: "Export",
};
export const COLLECTION = /^[\p{L}\p{N}_][\p{L}\p{N}_.-]{0,63}$/u;

const select = document.getElementById("collections");
const tabs = Object.entries(TABS).map(([tab, title]) => {
  const count = h("small");
  return { tab, count, element: h("a", null, title, count) };
});
let listed = null;

export function startHeader() {
  select.hidden = false;
  select.onchange = async () => {
    const text = "A collection has its own images and objects. Its first images make it.";
    const name = select.value || (await askCollection("New collection", text));
    select.value = state.name;
    if (name) location.assign(`#/${encodeURIComponent(name)}/objects`);
  };
  fill(
    document.getElementById("tabs"),
    tabs.map(({ element }) => element),
  );
  fill(
    document.getElementById("adding"),
    button("Add images", addImages),
    button("Add folder", addFolder),
  );
}

export function showHeader(current) {
  const names = [...new Set([...state.names, state.name])].sort();
  if (listed !== names.join()) {
    fill(
      select,
      names.map((name) => h("option", { value: name }, name)),
      h("option", { value: "" }, "New collection…"),
    );
  }
  listed = names.join();
  select.value = state.name;
  const counts = {
    objects: shownObjects().length,
    duplicates: state.offers,
    images: state.summary?.images,
  };
  for (const { tab, count, element } of tabs) {
    element.href = link(tab);
    element.ariaCurrent = tab === current ? "page" : null;
    count.textContent = counts[tab] ? number(counts[tab]) : "";
  }
  document.title = `${TABS[current]} · ${state.name} · Copart`;
}

export function askCollection(title, text) {
  return dialog(title, (close) => {
    const rule =
      "Use up to 64 letters, digits, dots, hyphens and underscores, and start with a letter or digit.";
    const oninput = () => input.setCustomValidity(COLLECTION.test(input.value) ? "" : rule);
    const input = h("input", { "aria-label": "Name", required: true, autofocus: true, oninput });
    return form(
      () => close(input.value),
      h("p", null, text),
      input,
      answers(close, h("button.primary", null, "Open")),
    );
  });
}
