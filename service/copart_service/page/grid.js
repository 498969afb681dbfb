// A grid of equal cards, of which only those near the window exist. So its length costs nothing.

import { h, setStyle } from "./dom.js";

const SPARE_ROWS = 2;

/** `create(id)` gives a card, which has an `element`. `paint(card, id)` brings one up to date. */
export function createGrid(attributes, create, paint) {
  const element = h("div.cards", attributes);
  const cards = new Map();
  let ids = [];
  let current = null; // its card stays when it is out of sight, since it holds the focus
  let across = 1;

  function draw() {
    if (!element.isConnected) return;
    const style = getComputedStyle(element);
    const [gap, least] = [style.rowGap, style.getPropertyValue("--least-width")].map(parseFloat);
    const pitch = parseFloat(style.gridAutoRows) + gap;
    across = Math.max(Math.floor((element.clientWidth + gap) / (least + gap)), 1);
    setStyle(element, {
      "--across": across,
      height: `${Math.ceil(ids.length / across) * pitch}px`,
    });
    const { top } = element.getBoundingClientRect();
    const first = (Math.floor(-top / pitch) - SPARE_ROWS) * across;
    const end = (Math.ceil((innerHeight - top) / pitch) + SPARE_ROWS) * across;
    const places = new Map();
    ids.forEach((id, n) => (id === current || (n >= first && n < end)) && places.set(id, n));
    for (const [id, card] of cards) {
      if (places.has(id)) continue;
      card.element.remove();
      cards.delete(id);
    }
    let next = element.firstChild;
    for (const [id, n] of places) {
      if (!cards.has(id)) cards.set(id, create(id));
      const card = cards.get(id);
      if (card.element === next) next = next.nextSibling;
      else element.insertBefore(card.element, next);
      const area = `${Math.floor(n / across) + 1} / ${(n % across) + 1}`;
      setStyle(card.element, { "grid-area": area });
      Object.assign(card.element, { ariaPosInSet: n + 1, ariaSetSize: ids.length });
      paint(card, id);
    }
  }

  function follow() {
    if (element.isConnected) draw();
    else removeEventListener("scroll", follow);
  }

  addEventListener("scroll", follow);
  new ResizeObserver(() => requestAnimationFrame(follow)).observe(element);

  return {
    element,
    columns: () => across,
    cardOf: (id) => cards.get(id)?.element,
    show(shown, currentId) {
      [ids, current] = [shown, currentId];
      draw();
    },
  };
}
