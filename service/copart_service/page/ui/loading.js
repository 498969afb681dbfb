// Values that come from the server.

import { ref, shallowReactive, watch } from "./vue.js";

/**
 * Loads whenever `key` changes, and drops answers that are out of date. The last value stays
 * meanwhile. Nothing is loaded while the key is null.
 * @template Value
 * @param {() => string | number | null} key
 * @param {(signal: AbortSignal) => Promise<Value>} load
 */
export function useLoaded(key, load) {
  const tries = ref(0);
  const state = shallowReactive({
    value: /** @type {Value | undefined} */ (undefined),
    error: /** @type {Error | undefined} */ (undefined),
    loading: false,
    again: () => tries.value++,
  });
  watch(
    [key, tries],
    async ([wanted], _, onCleanup) => {
      state.loading = wanted !== null;
      if (wanted === null) return;
      const controller = new AbortController();
      onCleanup(() => controller.abort());
      const outcome = await load(controller.signal).then(
        (value) => ({ value, error: undefined }),
        (error) => ({ error }),
      );
      if (!controller.signal.aborted) Object.assign(state, outcome, { loading: false });
    },
    { immediate: true },
  );
  return state;
}

/**
 * Runs `load` once at a time. A call resolves when a run that began after it has ended.
 * @param {() => Promise<void>} load
 */
export function coalesced(load) {
  let running = Promise.resolve();
  /** @type {Promise<void> | null} */
  let waiting = null;
  const start = () => {
    waiting = null;
    running = load();
    return running;
  };
  return () => {
    waiting ??= running.then(start, start);
    return waiting;
  };
}

/** @param {number} seconds */
export const pause = (seconds) => new Promise((resolve) => setTimeout(resolve, seconds * 1000));
