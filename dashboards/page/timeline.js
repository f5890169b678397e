// The last two minutes of readings, and the rates between them.

import { histogram, parse, quantile, total } from "./metrics.js";

const KEPT_SECONDS = 120;
const RATE_SECONDS = 1.5;
const LATENCY_SECONDS = 5;

/** @typedef {ReturnType<typeof read>} Reading */
/** @typedef {Reading & ReturnType<typeof rates> & { afterGap: boolean }} Point */

/**
 * @param {string} text the body of `/metrics`
 * @param {number} time in seconds
 */
export function read(text, time) {
  const samples = parse(text);
  // Scraping and filling the churn's set are slow by nature, and say nothing about the service.
  const served = samples.filter(({ labels }) => /^\/v1\/(?!faults)/.test(labels.route));
  return {
    time,
    started: total(samples, "process_start_time_seconds"),
    stalled: total(samples, "eraset_stalled_threads"),
    active: total(samples, "eraset_active_nodes"),
    retired: total(samples, "eraset_retired_nodes"),
    retirements: total(samples, "eraset_node_retirements_total"),
    reclamations: total(samples, "eraset_node_reclamations_total"),
    residentBytes: total(samples, "process_resident_memory_bytes"),
    retiredBytes: total(samples, "eraset_retired_bytes"),
    pooledBytes: total(samples, "eraset_pooled_bytes"),
    operations: total(samples, "eraset_operations_total"),
    restarts: total(samples, "eraset_restarts_total"),
    latencies: histogram(served, "eraset_http_request_duration_seconds"),
  };
}

/**
 * @param {Reading[]} past
 * @param {Reading} now
 */
function rates(past, now) {
  const ago = (/** @type {number} */ seconds) =>
    past.findLast(({ time }) => time <= now.time - seconds) ?? past[0] ?? now;
  const from = ago(RATE_SECONDS);
  const rate = (/** @type {"operations" | "restarts"} */ counter) =>
    from === now ? null : (now[counter] - from[counter]) / (now.time - from.time);
  const { latencies } = ago(LATENCY_SECONDS);
  return {
    operationRate: rate("operations"),
    restartRate: rate("restarts"),
    p50: quantile(0.5, latencies, now.latencies),
    p99: quantile(0.99, latencies, now.latencies),
  };
}

export class Timeline {
  /** @type {Point[]} */
  points = [];

  /**
   * The first and last readings of the latest stall, which may outlast the points.
   * @type {{ first: Reading, last: Reading } | null}
   */
  stall = null;

  #interrupted = false;

  /** Notes that a reading was missed, so that no line is drawn across the outage. */
  interrupt() {
    this.#interrupted = true;
  }

  /** @param {Reading} now */
  add(now) {
    const previous = this.points.at(-1);
    const restarted =
      previous && (previous.started !== now.started || previous.operations > now.operations);
    if (restarted) {
      // The new process may run another scheme.
      this.points = [];
      this.stall = null;
    }
    if (now.stalled > 0) {
      const first = this.stall && previous?.stalled ? this.stall.first : now;
      this.stall = { first, last: now };
    }
    this.points = this.points.filter(({ time }) => time >= now.time - KEPT_SECONDS);
    this.points.push({ ...now, ...rates(this.points, now), afterGap: this.#interrupted });
    this.#interrupted = false;
  }
}
