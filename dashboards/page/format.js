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

/** Each unit of time above a second, with the one below it, and their lengths in seconds. */
const UNITS = /** @type {const} */ ([
  ["d", 86_400, "h", 3600],
  ["h", 3600, "min", 60],
  ["min", 60, "s", 1],
]);

/**
 * In two units at most, such as `29 d 23 h` or `1 min 30 s`.
 * @type {Format}
 */
export function duration(seconds) {
  for (const [major, majorLength, minor, minorLength] of UNITS) {
    if (seconds < majorLength - 0.5) continue;
    const rounded = Math.round(seconds / minorLength) * minorLength;
    const rest = (rounded % majorLength) / minorLength;
    const head = `${count(Math.floor(rounded / majorLength))} ${major}`;
    return rest === 0 ? head : `${head} ${rest} ${minor}`;
  }
  return seconds > 0 && seconds < 1 ? `${count(seconds * 1000)} ms` : `${count(seconds)} s`;
}

/**
 * @param {number} amount
 * @param {string} noun
 * @param {string} [nouns]
 * @returns {string}
 */
export function plural(amount, noun, nouns = `${noun}s`) {
  return `${count(amount)} ${amount === 1 ? noun : nouns}`;
}
