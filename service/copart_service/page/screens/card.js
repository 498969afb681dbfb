// One object in the gallery.

import { get } from "../state/api.js";
import { useLoaded } from "../ui/loading.js";
import { crop, cutout, inTurn } from "../ui/pictures.js";
import { facts, number, plural } from "../ui/text.js";
import { defineComponent, h } from "../ui/vue.js";

const CROPS = 4;
const OTHER_VIEWS = 3;

export const Card = defineComponent(
  /** @param {{collection: Collection, object: Wire.Object}} props */
  (props) => {
    const { collection } = props;
    /** @type {{value?: Wire.Page<Wire.StoredInstance>}} */
    const places = useLoaded(
      () => props.object.count || null,
      (signal) =>
        inTurn(signal, () =>
          get(collection.path("objects", props.object.id, "instances"), { limit: CROPS }),
        ),
    );
    return () => {
      const { object } = props;
      const instances = (object.count && places.value?.items) || [];
      const others = object.views
        .slice(1, 1 + OTHER_VIEWS)
        .map((view) => cutout(collection, object, view));
      return h(
        "div.card",
        { class: { unnamed: !object.named } },
        h(
          "div.face",
          object.views.length || !instances.length
            ? cutout(collection, object)
            : crop(collection, instances[0]),
          others.length > 0 && h("div.others", others),
        ),
        h("div.name", { title: object.name }, object.name),
        h("small", facts(`${number(object.count)} found`, plural(object.views.length, "view"))),
        h(
          "div.crops",
          instances.map((instance) => crop(collection, instance, 96)),
        ),
      );
    };
  },
  { props: ["collection", "object"] },
);
