// The colours of outlines.

/**
 * An object's colour, as `colour_of` in the SDK's drawing.py gives it.
 * @param {number | null} id
 */
export function colourOf(id) {
  if (id === null) return "#cdcdcd";
  return `hwb(${(id * 0.618034) % 1}turn ${[30, 55, 15][Math.floor(id / 5) % 3]}% 0%)`;
}

/**
 * From warm and near to cool and far.
 * @param {number} rank
 * @param {number} count
 */
export const depthColour = (rank, count) =>
  `hsl(${10 + (230 * rank) / Math.max(count - 1, 1)} 90% 60%)`;
