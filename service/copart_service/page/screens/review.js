// The image whose correction would teach most: fix it, approve it, and go on.

import { invitation } from "../adding/adding.js";
import { useDesk } from "../editor/desk.js";
import { go } from "../state/address.js";
import { get } from "../state/api.js";
import { isFinished } from "../state/jobs.js";
import { button, emptyState, errorState, loadingState } from "../ui/controls.js";
import { useLoaded } from "../ui/loading.js";
import { number, plural } from "../ui/text.js";
import { defineComponent, h, onUnmounted, ref, watch } from "../ui/vue.js";
import { accuracyButton, useAccuracy } from "./accuracy.js";

const AHEAD = 30;
const MOST_ASKED = 1000;

/** @param {Collection} collection */
function lastEffect({ jobs }) {
  const refit = jobs.lastRefit.value;
  if (!refit) return "Each correction also teaches Copart about the other images.";
  if (!isFinished(refit)) return [h("span.spinner"), "Updating the other images…"];
  if (refit.status !== "succeeded") return "The other images have not been updated.";
  return `The last decision changed ${refit.changed_images ? plural(refit.changed_images, "other image") : "no other image"}.`;
}

export const Review = defineComponent(
  /** @param {{collection: Collection}} props */
  ({ collection }) => {
    // The images that have been shown, to which ← leads back, and those that were skipped.
    const place = collection.placeOn("review", {
      trail: /** @type {string[]} */ ([]),
      at: 0,
      skipped: /** @type {Set<string>} */ (new Set()),
    });
    const left = ref(false);
    onUnmounted(() => {
      left.value = true;
    });
    const id = () => (left.value ? null : (place.trail[place.at] ?? null));
    /**
     * As of the last approval.
     * @type {string[]}
     */
    let ahead = [];
    const round = ref(0);

    // `at` may run past the trail's end, by as many images as the user has asked to go on.
    const filled = useLoaded(
      () =>
        place.at >= place.trail.length && collection.objects.value.size
          ? `${place.at} ${round.value}`
          : null,
      async (signal) => {
        if (ahead.length <= place.at - place.trail.length) {
          await collection.decisions.allSaved();
          const limit = Math.min(
            place.skipped.size + place.at - place.trail.length + AHEAD,
            MOST_ASKED,
          );
          /** @type {Wire.Page<Wire.Image>} */
          const offered = await get(collection.path("review"), { limit }, signal);
          ahead = offered.items.map((image) => image.id).filter((each) => !place.skipped.has(each));
        }
        const taken = ahead.splice(0, place.at + 1 - place.trail.length);
        for (const each of taken.slice(0, place.at - place.trail.length)) place.skipped.add(each);
        place.trail = [...place.trail, ...taken];
        place.at = Math.min(place.at, place.trail.length);
      },
    );
    watch(collection.version, () => {
      round.value += Number(!filled.loading);
    }); // more images may have been learned

    /** @param {number} by */
    function turn(by) {
      const current = id();
      if (current && by > 0) place.skipped.add(current);
      if (current || filled.loading || by < 0) place.at = Math.max(place.at + by, 0);
    }

    function afterApproval() {
      ahead = [];
      place.trail = place.trail.slice(0, place.at + 1);
      place.at += 1;
    }

    /** @param {string} other */
    function show(other) {
      ahead = [];
      if (!place.trail.includes(other)) place.trail = place.trail.toSpliced(place.at, 0, other);
      place.at = place.trail.lastIndexOf(other);
    }

    function again() {
      place.skipped.clear();
      round.value += 1;
    }

    const desk = useDesk(collection, { id, show, turn, afterApproval });
    const accuracy = useAccuracy(collection);

    /** @param {Wire.Collection} summary */
    const progress = ({ approved_images, images }) =>
      h(
        "div.progress",
        h("progress", { value: approved_images, max: images, "aria-label": "Approved images" }),
        h("b.approved", `${number(approved_images)} of ${number(images)} approved`),
        accuracyButton(accuracy),
        h("span.status.effect", { role: "status" }, lastEffect(collection)),
      );

    /** @param {Wire.Collection} summary */
    function ending({ approved_images, images }) {
      if (filled.error) return errorState(filled.error, filled.again);
      const exporting = button("Go to Export", () => go(collection.link("export")), {
        class: "primary",
      });
      if (approved_images === images)
        return emptyState("Every image is approved", "Your data set is ready.", exporting);
      const text = `${plural(images - approved_images, "image")} without approval: you skipped them, or they are not learned.`;
      return emptyState(
        "No image is left to review",
        text,
        place.skipped.size > 0 && button("Review the skipped ones", again),
        exporting,
      );
    }

    return () => {
      const summary = collection.summary.value;
      if (!summary || !collection.objects.value.size) return invitation(collection);
      const working = id() || (filled.loading && desk.editor.view());
      const waiting = () =>
        filled.loading ? loadingState("Choosing the most useful image…") : ending(summary);
      return h(
        "div.full",
        progress(summary),
        working ? [desk.bar(null, null), desk.body()] : waiting(),
      );
    };
  },
  { props: ["collection"] },
);
