// The objects, those most worth a decision first.

import { createCard } from "./card.js";
import { askToMerge, rename, setHidden } from "./curation.js";
import { nameField, pickObject } from "./dialogs.js";
import { button, choices, clamp, emptyState, fill, h, includes, number, plural } from "./dom.js";
import { createGrid } from "./grid.js";
import { go, state } from "./store.js";
import { invitation } from "./uploading.js";

const FILTERS = {
  all: (object) => !object.hidden,
  unnamed: (object) => !object.hidden && !object.named,
  hidden: (object) => object.hidden,
};
const NOTHING = {
  all: ["Every object is hidden", "Choose Hidden above to bring some back."],
  unnamed: ["Every object has a name", "Go to Export for your data set."],
  hidden: ["Nothing is hidden", "Press H on an object to leave it out of results and exports."],
};

// Kept while other screens are visited, so that coming back finds the same place.
let place = {};

export function gallery() {
  if (place.collection !== state.name)
    place = { collection: state.name, filter: "all", text: "", id: null };
  const selected = new Set();
  let ids = []; // of the cards that are shown, in order
  let naming = false;

  const listbox = {
    role: "listbox",
    "aria-label": "Objects",
    "aria-multiselectable": "true",
    onclick,
  };
  const grid = createGrid(listbox, createCard, paint);
  const search = h("input", {
    type: "search",
    placeholder: "Find by name",
    "aria-label": "Find by name",
    value: place.text,
    oninput: () => narrow({ text: search.value }),
    onkeydown: (event) => {
      if (event.isComposing || !["Enter", "ArrowDown"].includes(event.key)) return;
      event.preventDefault();
      moveTo(ids[0]);
    },
  });
  const filters = choices(
    "Show",
    { all: "All", unnamed: "Unnamed", hidden: "Hidden" },
    place.filter,
    (filter) => {
      narrow({ filter });
      moveTo(place.id);
    },
  );
  const status = h("span.status");
  const nameButton = button("Name them", nameUnnamed, { key: "N" });
  const hideButton = button("Hide", hide, { key: "H" });
  const actions = h(
    "span.row",
    null,
    button("Merge", merge, { key: "M" }),
    hideButton,
    button("Clear", () => selectAll(false)),
  );
  const toolbar = h("div.toolbar", null, filters.element, search, status, nameButton, actions);
  const message = h("div");

  const current = () => ids.includes(place.id) && state.objects.get(place.id);
  const chosen = () =>
    (selected.size ? ids.filter((id) => selected.has(id)) : ids.filter((id) => id === place.id))
      .map((id) => state.objects.get(id))
      .filter(Boolean);

  function narrow(changes) {
    Object.assign(place, changes);
    update();
  }

  function update() {
    const focused = grid.element.contains(document.activeElement);
    // Cards stay where they are during naming, or the field would be pulled from under the user.
    if (!naming) arrange();
    toolbar.hidden = !state.objects.size;
    fill(message, !ids.length && nothing());
    draw();
    if (focused && !naming) grid.cardOf(place.id)?.focus({ preventScroll: true });
  }

  function paint({ element, update }, id) {
    if (state.objects.has(id)) update(state.objects.get(id));
    element.classList.toggle("current", id === place.id);
    element.tabIndex = id === place.id ? 0 : -1;
    element.ariaSelected = selected.has(id);
  }

  function nothing() {
    if (!state.objects.size) return invitation();
    if (place.text)
      return emptyState("No object has such a name", "Clear the search to see them all.");
    return emptyState(...NOTHING[place.filter]);
  }

  function arrange() {
    const index = ids.indexOf(place.id);
    const fits = (object) => FILTERS[place.filter](object) && includes(object.name, place.text);
    const fitting = [...state.objects.values()].filter(fits);
    ids = fitting.sort((a, b) => b.priority - a.priority).map((object) => object.id);
    const shown = new Set(ids);
    for (const id of selected) if (!shown.has(id)) selected.delete(id);
    if (!shown.has(place.id)) place.id = ids[clamp(index, 0, ids.length - 1)];
  }

  function draw() {
    grid.show(ids, place.id);
    const shown = [...state.objects.values()].filter(FILTERS.all);
    const named = shown.filter((object) => object.named).length;
    if (naming) status.textContent = "Enter saves and goes on. Esc stops.";
    else if (selected.size) status.textContent = `${number(selected.size)} selected`;
    else status.textContent = `${number(named)} of ${plural(shown.length, "object")} named`;
    hideButton.firstChild.data = place.filter === "hidden" ? "Unhide" : "Hide";
    actions.hidden = !selected.size;
    nameButton.hidden = selected.size > 0 || named === shown.length || place.filter === "hidden";
  }

  function moveTo(id) {
    if (!ids.includes(id)) return;
    place.id = id;
    draw();
    grid.cardOf(id).focus({ preventScroll: true });
    grid.cardOf(id).scrollIntoView({ block: "nearest" });
  }

  function step(by, event) {
    const id = ids[clamp(ids.indexOf(place.id) + by, 0, ids.length - 1)];
    if (event.shiftKey) selectUpTo(id);
    moveTo(id);
  }

  function select(id, on) {
    if (on) selected.add(id);
    else selected.delete(id);
  }

  function toggle() {
    if (ids.length) select(place.id, !selected.has(place.id));
    draw();
  }

  function selectUpTo(id) {
    const ends = [ids.indexOf(place.id), ids.indexOf(id)];
    for (const each of ids.slice(Math.min(...ends), Math.max(...ends) + 1)) select(each, true);
    draw();
  }

  function selectAll(on) {
    for (const id of ids) select(id, on);
    draw();
  }

  function onclick(event) {
    const card = event.target.closest(".card");
    if (!card || event.target.closest("input")) return;
    const id = Number(card.dataset.id);
    if (event.shiftKey) selectUpTo(id);
    moveTo(id);
    if (event.shiftKey) return;
    if (event.ctrlKey || event.metaKey || event.target.closest(".tick") || selected.size) toggle();
    else if (event.target.closest(".name")) name();
    else if (event.target.closest(".face, .places")) go("objects", id);
  }

  /** Enter saves and goes on to the next object that lacks a name, so naming is only typing. */
  function name() {
    const object = current();
    if (!object) return;
    const card = grid.cardOf(object.id);
    const value = object.named ? object.name : "";
    const [input, list] = nameField({
      value,
      placeholder: object.name,
      onkeydown,
      onblur: () => finish(true),
    });
    let finished = false;

    function finish(save, next) {
      if (finished) return;
      finished = true;
      if (document.activeElement === input) card.focus({ preventScroll: true });
      input.remove();
      list.remove();
      naming = next !== undefined;
      if (save) rename(state.objects.get(object.id) ?? object, input.value.trim());
      if (!naming) return update();
      moveTo(next);
      name();
    }

    function onkeydown(event) {
      if (event.isComposing || !["Enter", "Tab", "Escape"].includes(event.key)) return;
      event.preventDefault();
      const index = ids.indexOf(object.id);
      const onward = event.shiftKey ? ids.slice(0, index).reverse() : ids.slice(index + 1);
      const wanted = (id) =>
        state.objects.has(id) && (event.key === "Tab" || !state.objects.get(id).named);
      if (event.key === "Escape") finish(false);
      else finish(true, event.key === "Enter" && value ? undefined : onward.find(wanted));
    }

    naming = true;
    card.querySelector(".label").append(input, list);
    input.focus();
    input.select();
    draw();
  }

  function nameUnnamed() {
    moveTo(ids.find((id) => !state.objects.get(id).named) ?? place.id);
    name();
  }

  async function merge() {
    const objects = chosen();
    if (objects.length === 1) {
      objects.unshift(
        await pickObject(`Merge “${objects[0].name}” into…`, { except: objects[0].id }),
      );
    }
    const merged = objects[0] && (await askToMerge(objects));
    if (!merged) return;
    selectAll(false);
    moveTo(merged.id);
  }

  function hide() {
    if (ids.length) return setHidden(chosen(), place.filter !== "hidden");
  }

  function nextFilter() {
    const all = Object.keys(FILTERS);
    filters.choose(all[(all.indexOf(place.filter) + 1) % all.length]);
  }

  const keys = [
    { keys: ["ArrowRight"], label: "← ↑ ↓ →", does: "move", run: (event) => step(1, event) },
    { keys: ["ArrowLeft"], run: (event) => step(-1, event) },
    { keys: ["ArrowDown"], run: (event) => step(grid.columns(), event) },
    { keys: ["ArrowUp"], run: (event) => step(-grid.columns(), event) },
    { keys: ["Home"], run: (event) => step(-Infinity, event) },
    { keys: ["End"], run: (event) => step(Infinity, event) },
    { keys: ["Enter", "F2"], label: "Enter", does: "name", run: name },
    {
      keys: ["n"],
      label: "N",
      does: "name the unnamed, one after another",
      minor: true,
      run: nameUnnamed,
    },
    { keys: [" "], label: "Space", does: "select", run: toggle },
    { keys: [], label: "Shift + move", does: "select a run", minor: true },
    {
      keys: ["Ctrl+a"],
      label: "Ctrl + A",
      does: "select all that are shown",
      minor: true,
      run: () => selectAll(true),
    },
    {
      keys: ["Escape"],
      label: "Esc",
      does: "select none",
      minor: true,
      run: () => selectAll(false),
    },
    { keys: ["m"], label: "M", does: "merge", run: merge },
    { keys: ["h"], label: "H", does: "hide or unhide", run: hide },
    { keys: ["o"], label: "O", does: "open", run: () => current() && go("objects", place.id) },
    {
      keys: ["f"],
      label: "F",
      does: "show all, the unnamed or the hidden",
      minor: true,
      run: nextFilter,
    },
    { keys: ["/"], label: "/", does: "find", run: () => search.select() },
  ];

  return {
    element: h("div", null, toolbar, grid.element, message),
    keys,
    update,
    enter: () => moveTo(place.id),
  };
}
