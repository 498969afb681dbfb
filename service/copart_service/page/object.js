// One object: its views, which can be split off or removed, and everywhere it occurs.

import { follow } from "./activity.js";
import { call, get } from "./api.js";
import { askToMerge, rename, setHidden } from "./curation.js";
import { askName, confirm, pickObject } from "./dialogs.js";
import { button, clamp, emptyState, fill, h, number, plural } from "./dom.js";
import { tell } from "./notices.js";
import { crop, cutout, whenSeen } from "./pictures.js";
import { go, link, path, refresh, state } from "./store.js";

const PAGE = 60;

export function objectScreen(idText) {
  const id = Number(idText);
  const [toolbar, views, places] = [h("div.toolbar"), h("div.views"), h("div.occurrences")];
  const splitButton = button("Split off", split, { key: "S" });
  const removeButton = button("Remove", remove, { key: "Del" });
  const body = h(
    "div",
    null,
    h(
      "div.heading",
      null,
      h("h2", null, "Views"),
      h("span.status", null, "Tick those that show something else."),
      splitButton,
      removeButton,
    ),
    views,
    h("div.heading", null, h("h2", null, "Where it occurs")),
    places,
  );
  const element = h("div");
  let drawn = null;

  const object = () => state.objects.get(id);
  const ticked = () => [...views.querySelectorAll(":checked")].map((box) => Number(box.value));

  function update() {
    if (!object()) {
      drawn = null;
      return fill(
        element,
        emptyState(
          "This object is gone",
          "Its views were removed, or learning retired it.",
          button("Back to the objects", () => go("objects")),
        ),
      );
    }
    const { name, count, hidden } = object();
    fill(
      toolbar,
      h("a.back", { href: link("objects") }, "← Objects"),
      h("h1.name", { title: name }, name),
      h("span.status", null, `id ${id} · ${number(count)} found${hidden ? " · hidden" : ""}`),
      button("Rename", askToRename),
      button("Merge into…", merge),
      button(hidden ? "Unhide" : "Hide", hide),
    );
    const signature = JSON.stringify(object().views);
    if (drawn === null) fill(element, toolbar, body);
    if (drawn !== signature) {
      const before = ticked();
      fill(
        views,
        object().views.map((view) => tile(view, before.includes(view.id))),
      );
      fill(places, count ? more() : h("p", null, "It has not been found in any stored image."));
      enable();
    }
    drawn = signature;
  }

  function tile(view, checked) {
    return h(
      "label.tile",
      null,
      h("input", {
        type: "checkbox",
        value: view.id,
        checked,
        "aria-label": `View ${view.id}`,
        onchange: enable,
      }),
      cutout(object(), view),
      h("small", null, `${number(view.count)} found${view.taught ? " · taught" : ""}`),
    );
  }

  function enable() {
    removeButton.disabled = !ticked().length;
    splitButton.disabled = !ticked().length || ticked().length === object().views.length;
  }

  /** Stands at the end of the list, and turns into the next page when it is seen. */
  function more(cursor) {
    const end = h("span.picture");
    return whenSeen(end, async () => {
      const page = await get(path("objects", id, "instances"), {
        limit: PAGE,
        ...(cursor && { cursor }),
      });
      const links = page.items.map((instance) =>
        h(
          "a",
          {
            href: link("images", instance.image_id, instance.id, id),
            "aria-label": "Open its image",
          },
          crop(instance, 192),
        ),
      );
      end.replaceWith(...links, ...(page.next ? [more(page.next)] : []));
    });
  }

  async function askToRename() {
    const { name, named } = object();
    const text = "Objects that share a name are one class in YOLO.";
    const answer = await askName("Rename", text, "Rename", named ? name : "");
    if (answer !== null) await rename(object(), answer);
  }

  async function merge() {
    const merging = object();
    const other = await pickObject(`Merge “${merging.name}” into…`, { except: id });
    if (other && (await askToMerge([other, merging]))) location.replace(link("objects", other.id));
  }

  function hide() {
    return setHidden([object()], !object().hidden);
  }

  async function split() {
    if (splitButton.disabled) return tell("Tick the views to split off, and leave at least one.");
    const chosen = ticked();
    const text = "They become a new object, with their instances. You may give it a name.";
    const name = await askName(`Split off ${plural(chosen.length, "view")}`, text, "Split");
    if (name === null) return;
    const made = await call("POST", path("objects", id, "split"), {
      json: { view_ids: chosen, name: name || null },
    });
    await refresh();
    tell(`Split off “${made.name}”.`);
  }

  async function remove() {
    const [chosen, url] = [ticked(), path("objects", id, "views")];
    if (!chosen.length) return tell("Tick the views to remove.");
    const all = chosen.length === object().views.length;
    const text = `This is for good${all ? ", and the object goes too, unless you have labelled instances with it. To keep it out of exports, hide it instead" : ""}.`;
    if (!(await confirm(`Remove ${plural(chosen.length, "view")}`, "Remove", text))) return;
    for (const view of chosen) follow(await call("DELETE", `${url}/${view}`));
    await refresh();
    tell(`Removed ${plural(chosen.length, "view")}.`);
    if (!object()) go("objects");
  }

  function step(by) {
    const boxes = [...views.querySelectorAll("input")];
    boxes[clamp(boxes.indexOf(document.activeElement) + by, 0, boxes.length - 1)]?.focus();
  }

  const living = (run) => () => object() && run();
  const keys = [
    { keys: ["ArrowRight"], label: "← →", does: "move", run: living(() => step(1)) },
    { keys: ["ArrowLeft"], run: living(() => step(-1)) },
    { keys: [], label: "Space", does: "tick" },
    { keys: ["s"], label: "S", does: "split off", run: living(split) },
    {
      keys: ["Delete", "Backspace"],
      label: "Del",
      does: "remove views",
      minor: true,
      run: living(remove),
    },
    { keys: ["Enter", "F2"], label: "Enter", does: "rename", run: living(askToRename) },
    { keys: ["m"], label: "M", does: "merge", run: living(merge) },
    { keys: ["h"], label: "H", does: "hide", run: living(hide) },
    { keys: ["Escape"], label: "Esc", does: "back", run: () => go("objects") },
  ];

  async function enter() {
    if (object()) return step(0);
    // An old link to an object that was merged leads to the survivor.
    const survivor = await get(path("objects", id)).catch(() => null);
    if (survivor && element.isConnected) location.replace(link("objects", survivor.id));
  }

  return { element, keys, update, enter };
}
