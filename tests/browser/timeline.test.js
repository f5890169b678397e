// The page's arithmetic, which needs no browser.

import assert from "node:assert/strict";
import { test } from "node:test";
import { Timeline, read } from "../../dashboards/page/timeline.js";

/**
 * Adds one reading every two seconds.
 * @param {...string} scrapes
 * @returns {Timeline}
 */
function timelineOf(...scrapes) {
  const timeline = new Timeline();
  scrapes.forEach((text, index) => timeline.add(read(text, 2 * index)));
  return timeline;
}

/** @type {(route: string, counts: number[]) => string} */
const buckets = (route, counts) =>
  ["0.5", "1", "+Inf"]
    .map((le, index) => `{route="${route}",le="${le}"} ${counts[index]}\n`)
    .map((sample) => `eraset_http_request_duration_seconds_bucket${sample}`)
    .join("");

/** @type {(added: number, removed: number) => string} */
const operations = (added, removed) =>
  `# TYPE eraset_operations_total counter
eraset_operations_total{op="add"} ${added}
eraset_operations_total{op="remove"} ${removed}`;

test("a rate sums its labels, and needs two readings", () => {
  const { points } = timelineOf(operations(10, 10), operations(110, 50));
  assert.deepEqual([points[0].operationRate, points[1].operationRate], [null, 70]);
});

test("latency covers only new requests, and not the fault injector's", () => {
  const { points } = timelineOf(
    buckets("/v1/sets/{set}", [0, 0, 900]),
    buckets("/v1/sets/{set}", [100, 200, 1100]) + buckets("/v1/faults/churn", [0, 0, 50]),
  );
  assert.deepEqual([points[0].p50, points[1].p50, points[1].p99], [null, 0.5, 0.99]);
});

test("a restarted server starts a new timeline", () => {
  const started = (at) => `process_start_time_seconds ${at}`;
  assert.equal(timelineOf(started(1), started(1), started(9)).points.length, 1);
  assert.equal(timelineOf(operations(9, 9), operations(1, 1)).points.length, 1);
});

test("old points are dropped, but not the start of a long stall", () => {
  const { points, stall } = timelineOf("", ...Array(100).fill("eraset_stalled_threads 1"));
  assert.deepEqual([points[0].time, stall.first.time, stall.last.time], [80, 2, 200]);
});
