// Numbers as people read them.

/** @typedef {(value: number) => string} Format */

const whole = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });
const short = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });

/**
 * A format that picks the largest unit that fits.
 * @param {number} step how many of each unit make the next
 * @param {string[]} units
 * @returns {Format}
 */
function scaled(step, units) {
  return (value) => {
    const power = Math.max(
      units.findLastIndex((_, index) => value >= step ** index),
      0,
    );
    return short.format(value / step ** power) + units[power];
  };
}

const microseconds = scaled(1000, [" µs", " ms", " s"]);

export const compact = scaled(1000, ["", "k", "M", "G"]);
export const bytes = scaled(1024, [" B", " KiB", " MiB", " GiB", " TiB"]);

/** @type {Format} */
export const count = (value) => whole.format(value);

/** @type {Format} */
export const latency = (seconds) => microseconds(seconds * 1e6);

/** @type {Format} */
export function duration(seconds) {
  if (seconds < 120) return `${count(seconds)} s`;
  if (seconds < 7200) return `${count(seconds / 60)} min`;
  return `${count(seconds / 3600)} h`;
}

/**
 * @param {number} amount
 * @param {string} noun
 * @returns {string}
 */
export function plural(amount, noun) {
  return `${count(amount)} ${noun}${amount === 1 ? "" : "s"}`;
}
