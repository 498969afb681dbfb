// One stored image, among those that pass the filter.

import { useDesk } from "../editor/desk.js";
import { address, go } from "../state/address.js";
import { button } from "../ui/controls.js";
import { confirm } from "../ui/dialogs.js";
import { useKeys } from "../ui/keys.js";
import { useLoaded } from "../ui/loading.js";
import { thumbnail } from "../ui/pictures.js";
import { number } from "../ui/text.js";
import { computed, defineComponent, h, onUnmounted, watch } from "../ui/vue.js";

/**
 * Its address has the image's id, and if it was reached from an object, an instance's and that
 * object's.
 */
export const OneImage = defineComponent(
  /** @param {{collection: Collection}} props */
  ({ collection }) => {
    const { images: list } = collection;
    let left = false;
    onUnmounted(() => {
      left = true;
    });
    const id = () => (left ? null : (address.value.ids[0] ?? null));
    const objectId = () => address.value.ids[2];
    const back = () =>
      objectId() ? collection.link("objects", objectId()) : collection.link("images");
    /** @param {string} other */
    const show = (other) => go(collection.link("images", other), { replace: true });

    const listed = useLoaded(
      () => collection.summary.value?.images ?? null,
      () => list.complete(),
    );
    const among = computed(() =>
      list.shown.value.some((image) => image.id === id())
        ? list.shown.value
        : (list.all.value ?? []),
    );
    const index = () => among.value.findIndex((image) => image.id === id());

    /** @param {number} by */
    async function turn(by) {
      if (listed.loading) await list.complete();
      const next = among.value[index() + by];
      if (next && id()) show(next.id);
    }

    useKeys([{ keys: ["Escape"], label: "Esc", does: "back", minor: true, run: () => go(back()) }]);
    const desk = useDesk(collection, { id, show, turn, afterApproval: () => turn(1) });
    watch(
      id,
      (now) => {
        list.place.id = now ?? list.place.id;
      },
      { immediate: true },
    );
    watch(desk.ready, (stored) => {
      const instance = stored?.scene.value?.instances.find(
        (each) => each.id === address.value.ids[1],
      );
      if (instance) desk.editor.select([instance]);
    });

    async function remove() {
      const { image, scene } = desk.ready.value ?? {};
      if (!image) return;
      const text =
        "It leaves the collection with its labels, and that cannot be undone. Objects stay, and so does your own file.";
      const picture = () => thumbnail(collection, image, scene?.value?.instances);
      if (!(await confirm(`Delete “${image.names[0]}”`, "Delete", text, picture))) return;
      const neighbour = !objectId() && (among.value[index() + 1] ?? among.value[index() - 1]);
      go(neighbour ? collection.link("images", neighbour.id) : back(), { replace: true });
      list.drop(image);
      await collection.decisions.make(async (change) => {
        await change("DELETE", collection.path("images", image.id));
        return `Deleted “${image.names[0]}”.`;
      });
    }

    return () =>
      h(
        "div.full",
        desk.bar(
          h("a.back", { href: back() }, objectId() ? "← Object" : "← Images"),
          index() >= 0 && `${number(index() + 1)} of ${number(among.value.length)}`,
          button("Delete image", remove, { disabled: !desk.ready.value }),
        ),
        desk.body(),
      );
  },
  { props: ["collection"] },
);
