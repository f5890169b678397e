// Reads Prometheus's text format.

/** @typedef {{ name: string, labels: Record<string, string>, value: number }} Sample */

/**
 * A histogram: for each upper bound, how many observations were at most that.
 * @typedef {Map<number, number>} Buckets
 */

const SAMPLE = /^(\w+)(?:\{(.*)\})? (\S+)/gm;
const LABEL = /(\w+)="((?:[^"\\]|\\.)*)"/g;

/**
 * @param {string} text
 * @returns {Sample[]}
 */
export function parse(text) {
  return Array.from(text.matchAll(SAMPLE), ([, name, labels = "", value]) => ({
    name,
    labels: Object.fromEntries(Array.from(labels.matchAll(LABEL), (match) => match.slice(1))),
    value: Number(value),
  }));
}

/**
 * The sum of a metric over all its labels.
 * @param {Sample[]} samples
 * @param {string} name
 * @returns {number}
 */
export function total(samples, name) {
  return samples.reduce((sum, sample) => (sample.name === name ? sum + sample.value : sum), 0);
}

/**
 * A metric's value for each value of one label.
 * @param {Sample[]} samples
 * @param {string} name
 * @param {string} label
 * @returns {Map<string, number>}
 */
export function byLabel(samples, name, label) {
  const series = samples.filter((sample) => sample.name === name);
  return new Map(series.map(({ labels, value }) => [labels[label], value]));
}

/**
 * The sum of a histogram over all its labels.
 * @param {Sample[]} samples
 * @param {string} name
 * @returns {Buckets}
 */
export function histogram(samples, name) {
  /** @type {Buckets} */
  const buckets = new Map();
  for (const { labels, value } of samples.filter((sample) => sample.name === `${name}_bucket`)) {
    const bound = labels.le === "+Inf" ? Infinity : Number(labels.le);
    buckets.set(bound, (buckets.get(bound) ?? 0) + value);
  }
  return buckets;
}

/**
 * A quantile of what was observed between two readings, interpolated as Prometheus does.
 * @param {number} fraction
 * @param {Buckets} earlier
 * @param {Buckets} later
 * @returns {number | null} null if nothing was observed
 */
export function quantile(fraction, earlier, later) {
  const upTo = (/** @type {number} */ bound) => (later.get(bound) ?? 0) - (earlier.get(bound) ?? 0);
  const rank = fraction * upTo(Infinity);
  if (rank <= 0) return null;
  const bounds = [...later.keys()].sort((a, b) => a - b);
  const index = bounds.findIndex((bound) => upTo(bound) >= rank);
  const [low, high] = [bounds[index - 1] ?? 0, bounds[index]];
  if (high === Infinity) return low;
  return low + ((high - low) * (rank - upTo(low))) / (upTo(high) - upTo(low));
}
