// Short messages at the foot of the page.

import { shallowRef } from "../ui/vue.js";

const SECONDS = 7;

export class Notices {
  /**
   * With the button that it offers.
   * @type {Ref<{text: string, offer?: "undo" | "redo" | "history"} | null>}
   */
  latest = shallowRef(null);
  /**
   * It stays until it is dismissed, or the screen changes.
   * @type {Ref<string | null>}
   */
  error = shallowRef(null);

  /** @param {string} text @param {"undo" | "redo" | "history"} [offer] */
  tell(text, offer) {
    const notice = { text, offer };
    this.latest.value = notice;
    setTimeout(() => {
      if (this.latest.value === notice) this.latest.value = null;
    }, SECONDS * 1000);
  }

  /** @param {unknown} error */
  complain(error) {
    this.latest.value = null;
    this.error.value = error instanceof Error ? error.message : String(error);
    if (error instanceof TypeError) reportError(error); // that is the page's own fault
  }

  dismiss() {
    this.error.value = null;
  }
}
