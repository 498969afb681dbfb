// Types that the whole page uses.

/** From vue.global.js, which index.html loads first. */
declare const Vue: typeof import("vue");

type Child = import("vue").VNodeChild;
type Ref<Value> = import("vue").Ref<Value>;
type Collection = import("./state/collection.js").Collection;

interface Attributes {
  onClick?: (event: MouseEvent) => unknown;
  onDblclick?: (event: MouseEvent) => unknown;
  onMousedown?: (event: MouseEvent) => unknown;
  onContextmenu?: (event: MouseEvent) => unknown;
  onPointerdown?: (event: PointerEvent) => unknown;
  onPointermove?: (event: PointerEvent) => unknown;
  onWheel?: (event: WheelEvent) => unknown;
  onKeydown?: (event: KeyboardEvent) => unknown;
  onSubmit?: (event: SubmitEvent) => unknown;
  onInput?: (event: { target: HTMLInputElement }) => unknown;
  onChange?: (event: { target: HTMLInputElement }) => unknown;
  [name: string]: unknown;
}

/** A file, under its path within the folder that was given. */
interface NamedFile {
  name: string;
  file: File;
}

/** An image as the editor shows it: a stored one, which has `edits`, or one that is only tried. */
interface Scene {
  width: number;
  height: number;
  /** The URL of its picture, which may be smaller than the image. */
  picture: string;
  instances: Wire.StoredInstance[];
  removals: Wire.Outline[];
  /** Why it has no instances, if that is not that nothing was found. */
  note?: string;
  parts(): Promise<Wire.PartGraph>;
  /** Gives whether it was taught. */
  teach(name: string, box: Wire.Box, place: Wire.NewInstance): Promise<boolean>;
  edits?: import("./editor/stored-image.js").StoredImage;
}
