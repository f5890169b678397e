// The last two minutes of readings, and the rates between them.

import { byLabel, histogram, parse, quantile, total } from "./metrics.js";

const KEPT_SECONDS = 120;
const RATE_SECONDS = 1.5;
const LATENCY_SECONDS = 5;
/** As in the alert ErasetNearMemoryCap. */
const NEAR_CAP = 0.9;

/** @typedef {ReturnType<typeof read>} Reading */
/** @typedef {Reading & ReturnType<typeof rates> & { afterGap: boolean }} Point */

/**
 * @param {string} text the body of `/metrics`
 * @param {number} time in seconds
 */
export function read(text, time) {
  const samples = parse(text);
  // Scraping, surveying the keys and filling the churn's set are slow by nature, and say nothing
  // about the service.
  const served = samples.filter(({ labels }) =>
    /^\/v1\/(?!faults|sets$|databases$|keys\/list$)/.test(labels.route),
  );
  const sum = (/** @type {string} */ name) => total(samples, `eraset_${name}`);
  const roles = [...byLabel(samples, "eraset_cluster_role", "role")];
  return {
    time,
    started: total(samples, "process_start_time_seconds"),
    stalled: sum("stalled_threads"),
    active: sum("active_nodes"),
    retired: sum("retired_nodes"),
    retirements: sum("node_retirements_total"),
    reclamations: sum("node_reclamations_total"),
    residentBytes: total(samples, "process_resident_memory_bytes"),
    retiredBytes: sum("retired_bytes"),
    pooledBytes: sum("pooled_bytes"),
    operations: sum("operations_total"),
    restarts: sum("restarts_total"),
    latencies: histogram(served, "eraset_http_request_duration_seconds"),
    ready: sum("ready") === 1,
    heldBytes:
      sum("active_bytes") + sum("retired_bytes") + sum("pooled_bytes") + sum("index_bytes"),
    limitBytes: sum("memory_limit_bytes"),
    cache: {
      hits: sum("keyspace_hits_total"),
      misses: sum("keyspace_misses_total"),
      evictions: sum("evicted_keys_total"),
    },
    errors: byLabel(samples, "eraset_errors_total", "code"),
    disk: {
      durable: sum("durable") === 1,
      full: sum("disk_full") === 1,
      failing: sum("disk_failing") === 1,
      freeBytes: sum("disk_free_bytes"),
      logBytes: sum("disk_log_bytes"),
      checkpointBytes: sum("disk_checkpoint_bytes"),
      checkpointTime: sum("disk_last_checkpoint_timestamp_seconds"),
      syncs: histogram(samples, "eraset_disk_sync_seconds"),
    },
    replication: {
      role: roles.find(([, holds]) => holds === 1)?.[0] ?? "alone",
      term: sum("cluster_term"),
      lag: sum("cluster_lag_entries"),
      elections: sum("cluster_elections_total"),
    },
  };
}

/**
 * @param {Reading} reading
 * @returns {boolean}
 */
export const isNearCap = ({ heldBytes, limitBytes }) =>
  limitBytes > 0 && heldBytes > NEAR_CAP * limitBytes;

/**
 * Each thing that can make a request fail, and whether it holds.
 * @param {Reading} reading
 */
const obstacles = (reading) => [
  !reading.ready,
  isNearCap(reading),
  reading.disk.full,
  reading.disk.failing,
  reading.replication.role !== "leader",
];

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

  /**
   * Whether the latest reading ends an outage, or anything else that makes requests fail.
   * @returns {boolean}
   */
  hasJustRecovered() {
    const [now, before] = this.points.slice(-2).reverse();
    if (!before || now.afterGap) return true;
    const remaining = obstacles(now);
    return obstacles(before).some((held, index) => held && !remaining[index]);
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
