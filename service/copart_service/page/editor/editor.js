// Looking at an image and mending it. The screens for one image, for review and for trying share this.

import { TABS } from "../frame/header.js";
import { askLabel } from "../state/curation.js";
import { button, choices, focusScreen, iconButton, select } from "../ui/controls.js";
import { useKeys } from "../ui/keys.js";
import { nameChooser } from "../ui/names.js";
import { clamp, percent } from "../ui/text.js";
import {
  computed,
  h,
  nextTick,
  onUnmounted,
  ref,
  shallowReactive,
  shallowRef,
  use,
  watch,
} from "../ui/vue.js";
import { Draft } from "./draft.js";
import { grouped, Panel } from "./panel.js";
import { Stage } from "./stage.js";
import { useViewport } from "./viewport.js";

/** @typedef {keyof typeof TOOLS} Tool */
/** @typedef {import("./layers.js").Overlay} Overlay */

const TOOLS = { select: "Select", add: "Click or box", brush: "Brush", eraser: "Eraser" };
/**
 * With their keys.
 * @type {Record<Overlay, string[]>}
 */
const OVERLAYS = {
  visible: ["Visible masks", "v"],
  whole: ["Whole masks", "w"],
  depth: ["Depth order", "d"],
  parts: ["Parts", "p"],
  plain: ["No overlay", "n"],
};
const ZOOM_STEP = 1.5;
const [LEAST_BRUSH, MOST_BRUSH] = [2, 120]; // pixels of the screen

// These stay from one image to the next.
const overlay = ref(/** @type {Overlay} */ ("visible"));
const brush = ref(20);

export class Editor {
  #scene;
  #isReady;
  /** @type {Ref<string[]>} */
  #selected = shallowRef([]);
  #saving = false;
  /** Where ↓ goes on in the list, once the selected instance has been corrected. */
  #resumeAt = 0;
  overlay = overlay;
  brush = brush;
  tool = ref(/** @type {Tool} */ ("select"));
  /** @type {Ref<Draft | null>} */
  draft = shallowRef(null);
  /** Whether the draft is only an example to teach. */
  teaching = ref(false);
  /**
   * The id of the instance under the pointer.
   * @type {Ref<string | undefined>}
   */
  hovered = ref();
  /**
   * The names whose instances are all listed, however many.
   * @type {Set<string>}
   */
  unfolded = shallowReactive(new Set());

  #instances = computed(() => this.#scene()?.instances ?? []);
  groups = computed(() => grouped(this.#instances.value));
  selection = computed(() => {
    const ids = new Set(this.#selected.value);
    return this.#instances.value.filter(({ id }) => ids.has(id));
  });
  /** Without the one that is being reshaped. */
  drawn = computed(() =>
    this.#instances.value.filter(({ id }) => id !== this.draft.value?.replaces),
  );
  /** The box that has handles. */
  box = computed(() =>
    this.draft.value ? this.draft.value.box.value : (this.#only?.bbox ?? null),
  );

  /**
   * To be made in a component's setup.
   * @param {Collection} collection
   * @param {() => Scene | null} scene
   * @param {() => boolean} isReady false while the scene only stands in for the next
   */
  constructor(collection, scene, isReady) {
    this.collection = collection;
    this.#scene = scene;
    this.#isReady = isReady;
    this.place = collection.placeOn("editor", { lastName: "" });
    this.viewport = useViewport(scene);
    watch(
      () => scene()?.picture,
      () => {
        this.cancel();
        this.#selected.value = [];
        this.#resumeAt = 0;
      },
      { flush: "sync" },
    );
    useKeys(this.#keys());
    this.#guardDraft();
  }

  /** No link, screen's key or closing of the tab drops an outline without a word. */
  #guardDraft() {
    const isAtStake = () => this.draft.value?.isUntouched === false;
    const keys = Object.values(TABS).map(([, key]) => key);
    useKeys([{ keys, when: isAtStake, run: () => this.isSettled() }]);
    const listening = new AbortController();
    const { signal } = listening;
    onUnmounted(() => listening.abort());
    addEventListener("beforeunload", (event) => isAtStake() && event.preventDefault(), { signal });
    /** @param {MouseEvent} event */
    const onClick = (event) => {
      const link = /** @type {Element} */ (event.target).closest("a[href^='#']");
      if (link && !this.isSettled()) event.preventDefault();
    };
    addEventListener("click", onClick, { signal });
  }

  get #edits() {
    return this.#isReady() ? this.#scene()?.edits : undefined;
  }

  get #only() {
    return this.selection.value.length === 1 ? this.selection.value[0] : undefined;
  }

  isPhoto = () => this.collection.isPhotos;
  isPainting = () => ["brush", "eraser"].includes(this.tool.value);

  /** Whether the user can leave or approve the image. If not, says why. */
  isSettled() {
    if (this.draft.value?.isUntouched) this.cancel();
    if (this.draft.value)
      this.collection.notices.tell("Save this outline with Enter, or drop it with Esc.");
    return !this.draft.value;
  }

  /** Whether the user can see what there is to approve. If not, shows it. */
  showsOutlines() {
    if (!["plain", "parts"].includes(overlay.value)) return true;
    overlay.value = "visible";
    this.collection.notices.tell("The outlines were hidden. Check them, and then approve.");
    return false;
  }

  /** @param {Wire.StoredInstance[]} instances @param {boolean} [toggling] */
  async select(instances, toggling) {
    const ids = new Set(instances.map(({ id }) => id));
    this.#selected.value = [
      ...(toggling ? ids.symmetricDifference(new Set(this.#selected.value)) : ids),
    ];
    if (instances.length !== 1) return;
    this.viewport.reveal(instances[0].bbox);
    await nextTick();
    document.querySelector(".instance[aria-selected=true]")?.scrollIntoView({ block: "nearest" });
  }

  /** @param {number} by */
  #step(by) {
    const listed = this.groups.value.flat();
    const at = listed.indexOf(this.selection.value[0]);
    const next = listed[clamp(at < 0 ? this.#resumeAt : at + by, 0, listed.length - 1)];
    if (next) this.select([next]);
  }

  /** @param {Tool} tool */
  setTool(tool) {
    this.tool.value = tool;
    if (this.isPainting()) {
      if (this.#only && !this.draft.value) this.reshape();
      focusScreen();
    } else if (tool === "add") this.#selected.value = [];
  }

  /** @param {Wire.Outline & Partial<Wire.StoredInstance>} [from] */
  begin(from) {
    const value = from ? (from.object_id ? from.name : "") : this.place.lastName;
    this.draft.value = new Draft(
      /** @type {Scene} */ (this.#scene()),
      nameChooser(this.collection, { value }),
      from,
    );
    this.#selected.value = [];
    this.collection.notices.latest.value = null; // Ctrl+Z now steps back within the draft
    return this.draft.value;
  }

  cancel = () => {
    if (this.draft.value) focusScreen();
    [this.draft.value, this.teaching.value] = [null, false];
    if (this.isPainting()) this.tool.value = "select";
  };

  /**
   * @param {Wire.Point | null} point null beside the image
   * @param {string | undefined} id of the instance there
   * @param {boolean} modified by a key, or as a right click
   */
  click(point, id, modified) {
    const mayOutline = point && this.#edits;
    const instance = this.#instances.value.find((each) => each.id === id);
    if (this.draft.value) return mayOutline && this.draft.value.click(point, !modified);
    if (this.tool.value === "select" && instance) return this.select([instance], modified);
    if (this.selection.value.length) return modified || this.select([]);
    if (mayOutline && !modified) this.begin().click(point, true);
  }

  /** @param {Wire.Box} box */
  drawBox = (box) => (this.draft.value ?? this.begin()).setBox(box, false);

  /** @param {import("./masks.js").Stroke} stroke */
  paint = (stroke) => (this.draft.value ?? this.begin()).stroke(stroke);

  /**
   * An instance that has a name takes its new box at once.
   * @param {Wire.Box} box
   */
  resize = (box) => {
    const instance = this.draft.value ? undefined : this.#only;
    if (!instance?.object_id) return (this.draft.value ?? this.begin(instance)).setBox(box, true);
    const choice = { name: instance.name, label: { object_id: instance.object_id } };
    return this.#edits?.add(choice, { box, keep_box: true, replaces: instance.id });
  };

  reshape = () => this.#withOne((instance) => this.begin(instance));

  teachSelected = () =>
    this.#withOne((instance) => {
      this.begin(instance);
      this.teaching.value = true;
    });

  /** @param {(instance: Wire.StoredInstance) => unknown} run */
  #withOne(run) {
    return this.#only
      ? run(this.#only)
      : this.collection.notices.tell("Select one instance first: click it, or press ↓.");
  }

  relabel = async () => {
    const [edits, instances] = [this.#edits, this.selection.value];
    const choice = await askLabel(this.collection, instances);
    if (choice) await this.#correct(edits, instances, choice);
  };

  remove = () => this.#correct(this.#edits, this.selection.value);

  /**
   * @param {Scene["edits"]} edits
   * @param {Wire.StoredInstance[]} instances
   * @param {import("../ui/names.js").Choice} [choice]
   */
  #correct(edits, instances, choice) {
    this.#resumeAt = Math.max(this.groups.value.flat().indexOf(instances[0]), 0);
    this.#selected.value = [];
    return edits?.correct(instances, choice);
  }

  /**
   * Closes the draft and stores it. If that fails, it comes back as it was.
   * @param {(choice: import("../ui/names.js").Choice, place: Wire.NewInstance, box: Wire.Box) => Promise<boolean | undefined>} store
   */
  async #finish(store) {
    const [draft, picture, teaching] = [
      this.draft.value,
      this.#scene()?.picture,
      this.teaching.value,
    ];
    if (!draft || this.#saving) return;
    const choice = draft.chooser.chosen();
    if (!choice) return document.querySelector(/** @type {"input"} */ ("aside input"))?.focus();
    this.#saving = true;
    const place = await draft.place();
    this.#saving = false;
    if (!place || !draft.box.value || this.draft.value !== draft) return;
    this.place.lastName = choice.name;
    this.cancel();
    const saved = await store(choice, place, draft.box.value);
    if (!saved && !this.draft.value && this.#scene()?.picture === picture)
      [this.draft.value, this.teaching.value] = [draft, teaching];
  }

  save = () => this.#finish(async (choice, place) => this.#edits?.add(choice, place));

  teach = () => {
    const chooser = this.draft.value?.chooser;
    if (chooser?.chosen()?.object?.named !== false) return this.#teach();
    chooser.problem.value = "That object has no name yet. Type one to teach it by.";
  };

  #teach = () =>
    this.#finish(async ({ name }, place, [x, y, width, height]) => {
      const scene = /** @type {Scene} */ (this.#scene());
      // With a margin, as teaching tells a thing from what lies along the edge of its box.
      const margin = place.mask ? 2 : 0;
      const [left, top] = [Math.max(x - margin, 0), Math.max(y - margin, 0)];
      const [right, bottom] = [
        Math.min(x + width + margin, scene.width),
        Math.min(y + height + margin, scene.height),
      ];
      return scene.teach(name, [left, top, right - left, bottom - top], place);
    });

  /** @returns {import("../ui/keys.js").Binding[]} */
  #keys() {
    const drafting = () => this.draft.value;
    const looking = () => this.#isReady() && !this.draft.value;
    const editing = () => this.#edits;
    const selected = () => this.#edits && this.selection.value.length;
    const stepBack = () => {
      const draft = this.draft.value;
      if (!draft?.isUntouched) draft?.stepBack();
      if (draft?.isUntouched) this.cancel();
    };
    /** @param {number} factor */
    const growBrush = (factor) => () => {
      brush.value = clamp(brush.value * factor, LEAST_BRUSH, MOST_BRUSH);
    };
    const overlays = /** @type {Overlay[]} */ (Object.keys(OVERLAYS));
    const { zoomBy } = this.viewport;
    return [
      {
        keys: ["Enter"],
        label: "Enter",
        does: "save the outline",
        inField: true,
        when: drafting,
        run: () => (this.teaching.value || !this.#edits ? this.teach() : this.save()),
      },
      {
        keys: ["Escape"],
        label: "Esc",
        does: "drop the outline",
        inField: true,
        when: drafting,
        run: this.cancel,
      },
      {
        keys: ["Ctrl+z", "z"],
        label: "Ctrl + Z",
        does: "take back a click or stroke",
        inField: true,
        when: drafting,
        run: stepBack,
      },
      { keys: [], label: "Tab", does: "complete the name", inField: true, when: drafting },
      {
        keys: ["Escape"],
        when: () => this.tool.value !== "select",
        run: () => this.setTool("select"),
      },
      { keys: ["Escape"], when: () => this.selection.value.length, run: () => this.select([]) },
      {
        keys: ["ArrowDown"],
        label: "↑ ↓",
        does: "instance",
        when: looking,
        run: () => this.#step(1),
      },
      { keys: ["ArrowUp"], when: looking, run: () => this.#step(-1) },
      { keys: ["Enter"], label: "Enter", does: "relabel", when: selected, run: this.relabel },
      {
        keys: ["Delete", "Backspace"],
        label: "Del",
        does: "remove",
        when: selected,
        run: this.remove,
      },
      {
        keys: ["c"],
        label: "C",
        does: "add by click or box",
        when: editing,
        run: () => this.setTool("add"),
      },
      { keys: ["b"], label: "B", does: "brush", when: editing, run: () => this.setTool("brush") },
      {
        keys: ["e"],
        label: "E",
        does: "eraser",
        minor: true,
        when: editing,
        run: () => this.setTool("eraser"),
      },
      { keys: ["["], label: "[ ]", does: "brush size", when: this.isPainting, run: growBrush(0.8) },
      { keys: ["]"], when: this.isPainting, run: growBrush(1.25) },
      {
        keys: ["s"],
        label: "S",
        does: "reshape the instance",
        minor: true,
        when: () => looking() && editing(),
        run: this.reshape,
      },
      {
        keys: ["t"],
        label: "T",
        does: "teach from the instance",
        minor: true,
        when: looking,
        run: this.teachSelected,
      },
      ...overlays.map((each) => ({
        keys: [OVERLAYS[each][1]],
        run: () => {
          overlay.value = each === overlay.value ? "visible" : each;
        },
      })),
      { keys: [], label: "N", does: "hide or show outlines" },
      { keys: [], label: "V W D P", does: "visible or whole masks, depth, parts", minor: true },
      {
        keys: ["+", "="],
        label: "+ − 0",
        does: "zoom, as does the wheel; fit",
        minor: true,
        run: () => zoomBy(ZOOM_STEP),
      },
      { keys: ["-"], run: () => zoomBy(1 / ZOOM_STEP) },
      { keys: ["0"], run: () => zoomBy(0) },
      {
        keys: [" "],
        label: "Space + drag",
        does: "pan, as does the right button",
        minor: true,
        run() {},
      },
    ];
  }

  /** @param {Scene} scene */
  #tools(scene) {
    const { zoomBy, zoom } = this.viewport;
    const overlays = Object.entries(OVERLAYS).map(([value, [text]]) => [value, text]);
    /** @type {Attributes} */
    const slider = {
      type: "range",
      "aria-label": "Brush size",
      min: LEAST_BRUSH,
      max: MOST_BRUSH,
      value: brush.value,
      onInput: ({ target }) => {
        brush.value = target.valueAsNumber;
      },
    };
    return h(
      "div.row.tools",
      scene.edits && choices("Tool", TOOLS, this.tool.value, (tool) => this.setTool(tool)),
      h("span.status", this.isPainting() && h("input", slider)),
      select("Overlay", overlays, overlay.value, (value) => {
        overlay.value = /** @type {Overlay} */ (value);
      }),
      iconButton("−", "Zoom out", () => zoomBy(1 / ZOOM_STEP)),
      button(percent(zoom()), () => zoomBy(0), { class: "zoom", title: "Fit the image (0)" }),
      iconButton("+", "Zoom in", () => zoomBy(ZOOM_STEP)),
    );
  }

  view() {
    const scene = this.#scene();
    return (
      scene &&
      h(
        "div.editor",
        { inert: !this.#isReady() },
        h("div.canvas", this.#tools(scene), use(Stage, { editor: this, scene })),
        use(Panel, { editor: this, scene }),
      )
    );
  }
}
