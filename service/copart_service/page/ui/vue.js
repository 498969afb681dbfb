// Vue, used through render functions: the page's policy bars templates, which need eval.

export const {
  computed,
  createApp,
  defineComponent,
  h: use,
  nextTick,
  onMounted,
  onUnmounted,
  ref,
  shallowReactive,
  shallowRef,
  toRef,
  watch,
  watchEffect,
} = Vue;

/**
 * `h("p.note", { title }, "text")` is a paragraph of the class "note". The attributes are optional.
 * @param {string} selector
 * @param {Attributes | Child} [first]
 * @param {...Child} rest
 */
export function h(selector, first, ...rest) {
  const [tag, ...classes] = selector.split(".");
  if (!isAttributes(first)) {
    const children = first === undefined && !rest.length ? [] : [first, ...rest];
    return use(tag, { class: classes.join(" ") || undefined }, children);
  }
  return use(tag, classes.length ? { ...first, class: [classes, first.class] } : first, rest);
}

/** @param {Attributes | Child} value @returns {value is Attributes} */
const isAttributes = (value) => value?.constructor === Object && !Vue.isVNode(value);
