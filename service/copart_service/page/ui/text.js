// Numbers and names as people read them.

export const number = new Intl.NumberFormat("en").format;
export const byName = new Intl.Collator("en", { numeric: true }).compare;

/** @param {number} count @param {string} noun */
export const plural = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

/**
 * Rounded down, so that 100% means all.
 * @param {number | null} share
 */
export const percent = (share) => (share === null ? "–" : `${Math.floor(share * 100 + 1e-6)}%`);

/** @param {string} text @param {string} part */
export const includes = (text, part) => text.toLowerCase().includes(part.trim().toLowerCase());

/**
 * Leaves out the facts that do not apply.
 * @param {...unknown} all
 */
export const facts = (...all) => all.filter(Boolean).join(" · ");

/**
 * One by its name, and several by their number.
 * @param {{name: string}[]} items
 * @param {string} noun
 */
export const naming = (items, noun) =>
  items.length === 1 ? `“${items[0].name}”` : plural(items.length, noun);

/** @param {number} value @param {number} least @param {number} most */
export const clamp = (value, least, most) => Math.max(least, Math.min(most, value));
