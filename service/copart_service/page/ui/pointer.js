// Two rules for every control, so that a pointer decides nothing by accident.

import { focusScreen } from "./controls.js";

export function guardClicks() {
  let afterButton = false;
  let byPointer = false;

  // By the second half of a double click, something else may have moved under the pointer.
  /** @param {MouseEvent} event */
  function dropSecondClick(event) {
    const target = /** @type {Element} */ (event.target);
    if (event.detail < 2)
      afterButton = Boolean(target.closest("button:not([data-repeats]), .pick"));
    else if (afterButton) {
      event.preventDefault();
      event.stopPropagation();
    }
  }

  // A control that kept the focus would take the next Enter, Space or arrow from the screen.
  /** @param {string} controls */
  const release = (controls) => () => {
    const focused = document.activeElement;
    if (byPointer && focused?.matches(controls) && !focused.closest("dialog")) focusScreen();
  };

  for (const type of /** @type {const} */ (["mousedown", "click", "dblclick"]))
    addEventListener(type, dropSecondClick, true);
  for (const type of ["pointerdown", "keydown"])
    addEventListener(
      type,
      () => {
        byPointer = type === "pointerdown";
      },
      true,
    );
  addEventListener("click", release("button, a, summary, [type=checkbox], [type=range]"));
  addEventListener("change", release("select"));
}

/**
 * Follows a pointer from its press to its release. `end` gets null if the browser took it over.
 * @param {PointerEvent} down
 * @param {(event: PointerEvent) => void} move
 * @param {(event: PointerEvent | null) => void} end
 */
export function followDrag(down, move, end) {
  const controller = new AbortController();
  /** @param {PointerEvent} event */
  function listener(event) {
    if (event.pointerId !== down.pointerId) return;
    if (event.type === "pointermove") return move(event);
    controller.abort();
    end(event.type === "pointerup" ? event : null);
  }
  for (const type of /** @type {const} */ (["pointermove", "pointerup", "pointercancel"]))
    addEventListener(type, listener, { signal: controller.signal });
}
