// One object in the gallery.

import { get } from "./api.js";
import { fill, h, number, plural } from "./dom.js";
import { crop, cutout, remembered, whenSeen } from "./pictures.js";
import { path } from "./store.js";

const CROPS = 4;
const OTHER_VIEWS = 3;

export function createCard(id) {
  const face = h("div.face", { title: "Open" });
  const name = h("div.name");
  const facts = h("small");
  const places = h("div.places");
  const element = h(
    "div.card",
    { role: "option", tabindex: -1, "aria-selected": "false", "data-id": id },
    h("span.tick", { title: "Select" }),
    face,
    h("div.label", null, name),
    facts,
    places,
  );
  const drawn = {};

  /** Redraws a part only if what it shows has changed. */
  function part(key, signature, draw) {
    if (drawn[key] !== signature) draw();
    drawn[key] = signature;
  }

  function update(object) {
    const { views, count } = object;
    part("name", `${object.named} ${object.name}`, () => {
      name.textContent = name.title = object.name;
      element.classList.toggle("unnamed", !object.named);
      element.setAttribute("aria-label", object.name);
    });
    part("views", views.map((view) => view.id).join(), () => {
      const others = views.slice(1, 1 + OTHER_VIEWS).map((view) => cutout(object, view));
      fill(face, cutout(object), others.length > 0 && h("div.others", null, others));
    });
    part("count", `${count} ${views.length}`, () => {
      facts.textContent = `${number(count)} found · ${plural(views.length, "view")}`;
      fill(places, count > 0 && crops(object));
    });
  }

  return { element, update };
}

function crops(object) {
  const url = path("objects", object.id, "instances");
  const row = h("div.crops");
  return whenSeen(row, async () => {
    const { items } = await remembered(`${url} ${object.count}`, () => get(url, { limit: CROPS }));
    fill(
      row,
      items.map((instance) => crop(instance, 96)),
    );
  });
}
