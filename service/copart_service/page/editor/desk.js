// Working through stored images: the editor, under a bar for approving and going on.

import { showHistory } from "../frame/history.js";
import { hasStatus } from "../state/api.js";
import { button, emptyState, errorState, iconButton, loadingState } from "../ui/controls.js";
import { useKeys } from "../ui/keys.js";
import { h, ref, watch } from "../ui/vue.js";
import { Editor } from "./editor.js";
import { useStoredImage } from "./stored-image.js";

/**
 * @param {Collection} collection
 * @param {object} options
 * @param {() => string | null} options.id
 * @param {(id: string) => unknown} options.show
 * @param {(by: number) => unknown} options.turn
 * @param {() => unknown} options.afterApproval
 */
export function useDesk(collection, { id, show, turn, afterApproval }) {
  const { opened, ready } = useStoredImage(collection, id);
  const editor = new Editor(
    collection,
    () => opened.value?.scene.value ?? null,
    () => Boolean(ready.value),
  );
  const approving = ref(false);

  /** Only what is in sight is approved, and only once. */
  async function approve() {
    const stored = ready.value;
    if (!stored?.image.learned || approving.value || !editor.isSettled()) return;
    if (!stored.image.approved && !editor.showsOutlines()) return;
    approving.value = true;
    try {
      const approved = stored.image.approved || (await stored.approve(true));
      if (approved && id() === stored.id && !editor.draft.value) await afterApproval();
    } finally {
      approving.value = false;
    }
  }

  const withdraw = () =>
    ready.value?.image.approved && !approving.value && ready.value.approve(false);
  /** @param {number} by */
  const leave = (by) => editor.isSettled() && turn(by);

  useKeys([
    { keys: ["a"], label: "A", does: "approve and go on", run: approve },
    {
      keys: ["Shift+a"],
      label: "Shift + A",
      does: "withdraw the approval",
      minor: true,
      run: withdraw,
    },
    { keys: ["ArrowRight"], label: "← →", does: "image", run: () => leave(1) },
    { keys: ["ArrowLeft"], run: () => leave(-1) },
  ]);

  // What is undone is shown.
  watch(collection.decisions.reverted, (decision) => {
    const [first, ...others] = decision?.image_ids ?? [];
    if (first && !others.length && first !== id() && !editor.draft.value) show(first);
  });

  /** @param {Child} before the image's name @param {Child} status @param {Child} [actions] */
  function bar(before, status, actions) {
    const image = opened.error ? undefined : opened.value?.image;
    const disabled = !ready.value?.image.learned || approving.value;
    return h(
      "div.heading.desk",
      before,
      h("h1.name", { title: image?.names.join("\n") }, image?.names[0]),
      image?.approved && h("span.approval", "✓ Approved"),
      h("span.status", status),
      actions,
      button("Its history", () => showHistory(collection, image), { disabled: !ready.value }),
      iconButton("‹", "Previous image", () => leave(-1)),
      iconButton("›", "Next image", () => leave(1)),
      image?.approved && !approving.value
        ? button("Withdraw", withdraw, { class: "approve", disabled })
        : button("Approve", approve, { class: "approve primary", hint: "A", disabled }),
    );
  }

  function body() {
    if (hasStatus(opened.error, 404))
      return emptyState("This image is gone", "It was deleted from the collection.");
    if (opened.error) return errorState(opened.error, opened.again);
    return editor.view() ?? loadingState("Opening the image…");
  }

  return { bar, body, ready, editor };
}
