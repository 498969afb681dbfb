// An open collection: the frame, and within it the screen that the address names.

import { add } from "../adding/adding.js";
import { useDrops } from "../adding/dropping.js";
import { Duplicates } from "../screens/duplicates.js";
import { Exporting } from "../screens/exporting.js";
import { Gallery } from "../screens/gallery.js";
import { OneImage } from "../screens/image.js";
import { Images } from "../screens/images.js";
import { OneObject } from "../screens/object.js";
import { Query } from "../screens/query.js";
import { Review } from "../screens/review.js";
import { Trying } from "../screens/trying.js";
import { address, go } from "../state/address.js";
import { listCollections } from "../state/collection.js";
import { errorState, focusScreen, loadingState } from "../ui/controls.js";
import { closeDialog } from "../ui/dialogs.js";
import { KeyHints, listKeys, useKeys } from "../ui/keys.js";
import { pause, useLoaded } from "../ui/loading.js";
import { computed, defineComponent, h, onUnmounted, use, watch, watchEffect } from "../ui/vue.js";
import { Activity, Notices } from "./activity.js";
import { Header, TABS } from "./header.js";

const QUIET_SECONDS = 1; // before duplicates are counted, which is not worth doing for each name

/**
 * For each tab, its screen, and that for one of its items.
 * @type {Record<string, import("vue").Component[]>}
 */
const SCREENS = {
  objects: [Gallery, OneObject],
  duplicates: [Duplicates],
  images: [Images, OneImage],
  review: [Review],
  try: [Trying],
  query: [Query],
  export: [Exporting],
};

export const Workspace = defineComponent(
  /** @param {{collection: Collection}} props */
  ({ collection }) => {
    const tab = computed(() =>
      Object.hasOwn(SCREENS, address.value.screen) ? address.value.screen : "objects",
    );
    const screen = computed(() => SCREENS[tab.value].at(address.value.ids[0] ? -1 : 0) ?? Gallery);
    const key = computed(() => (tab.value === "objects" ? address.value.ids[0] : tab.value));
    const opened = useLoaded(
      () => collection.name,
      async () => {
        await listCollections();
        await collection.catchUp();
        return true;
      },
    );
    useLoaded(
      () => (opened.value && !collection.jobs.busy.value ? collection.offers.key.value : null),
      async (signal) => {
        await pause(QUIET_SECONDS);
        if (!signal.aborted) await collection.offers.update(); // its own screen reports faults
      },
    );

    // Others may have worked on the collection while the tab was out of sight.
    const catchUp = () => document.hidden || opened.again();
    document.addEventListener("visibilitychange", catchUp);
    onUnmounted(() => {
      document.removeEventListener("visibilitychange", catchUp);
      closeDialog();
    });
    watch([screen, key], () => {
      closeDialog(); // Back was pressed
      collection.notices.dismiss();
      document.getElementById("screen")?.scrollTo(0, 0);
      focusScreen();
    });
    watchEffect(() => {
      document.title = `${TABS[tab.value][0]} · ${collection.name} · Copart`;
    });

    useDrops({
      text: () => `Drop to add to “${collection.name}”`,
      take: (given) => add(collection, given),
    });
    useKeys([
      {
        keys: ["Ctrl+z", "z"],
        label: "Ctrl + Z",
        does: "undo",
        minor: true,
        run: () => collection.decisions.revert("undo"),
      },
      {
        keys: ["Ctrl+Shift+z", "Shift+z", "Ctrl+y"],
        label: "Ctrl + Shift + Z",
        does: "redo",
        minor: true,
        run: () => collection.decisions.revert("redo"),
      },
      ...Object.entries(TABS).map(([each, [, key]]) => ({
        keys: [key],
        run: () => go(collection.link(each)),
      })),
      { keys: [], label: "1 to 6, R", does: "go to a screen", minor: true },
      { keys: ["?"], run: listKeys },
    ]);

    function content() {
      if (opened.value) return use(screen.value, { collection, key: key.value });
      return opened.error
        ? errorState(opened.error, opened.again)
        : loadingState("Opening the collection…");
    }

    return () => [
      use(Header, { collection, tab: tab.value }),
      use(Activity, { collection }),
      h("main", { id: "screen", tabindex: -1 }, content()),
      use(KeyHints),
      use(Notices, { collection }),
    ];
  },
  { props: ["collection"] },
);
