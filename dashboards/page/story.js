// Says in words what the chart shows. Every number here is measured, none is expected.

import { bytes, count, duration, plural } from "./format.js";
import { isNearCap } from "./timeline.js";

/** @import { Faults, Timed } from "./experiment.js" */
/** @import { Reading, Timeline } from "./timeline.js" */

/** @param {Timed[]} faults */
const timeLeft = (faults) =>
  duration(Math.ceil(Math.max(...faults.map((fault) => fault.remaining_ms)) / 1000));

/**
 * Why the curve is flat, where that is no merit of the scheme.
 * @param {Reading} now
 * @returns {string}
 */
function brake(now) {
  const waits = "so adds are refused and the churn waits. That flattens the curve, not the scheme.";
  if (isNearCap(now))
    return ` Memory is capped at ${bytes(now.limitBytes)} and nearly all used, ${waits}`;
  return now.disk.full ? ` The disk is full, ${waits}` : "";
}

/**
 * The headline changes seldom, as screen readers announce it.
 * @param {Timeline} timeline
 * @param {Faults | null} faults null without the fault injector
 * @param {string} obstacle why this node cannot churn, if it cannot
 * @returns {[headline: string, detail: string]}
 */
export function story({ points, stall }, faults, obstacle) {
  const now = points[points.length - 1];
  const churn = faults?.churn;
  if (stall && now.stalled > 0) {
    const removed = now.retirements - stall.first.retirements;
    const freed = now.reclamations - stall.first.reclamations;
    const progress =
      removed === 0 && !churn?.running
        ? `Nothing is being removed, so nothing can pile up. ${obstacle || "Start the churn."}`
        : `In the last ${duration(Math.round(now.time - stall.first.time))} the others have removed ` +
          `${plural(removed, "node")}, and the scheme has freed ${count(freed)}.${brake(now)}`;
    const end = faults?.stalls.length
      ? ` The stall ends by itself in ${timeLeft(faults.stalls)}.`
      : "";
    return [
      `${now.stalled === 1 ? "A thread is" : `${now.stalled} threads are`} stalled in a lookup.`,
      progress + end,
    ];
  }
  if (stall && stall.last.time >= points[0].time) {
    return [
      "The thread has moved on.",
      `Its stall ended with ${plural(stall.last.retired, "node")} waiting to be freed. ` +
        `Now: ${count(now.retired)}. ${obstacle}`,
    ];
  }
  if (churn?.running) {
    return [
      "Members come and go.",
      `For another ${timeLeft([churn])}, the churn replaces up to ${count(churn.rate)} a second in a set of ` +
        `${count(churn.keys)}, and their nodes are soon freed. Now stall a thread.`,
    ];
  }
  const invitation =
    "Start the churn. It keeps removing and adding members of a scratch set, so that there are " +
    "nodes to free.";
  return [
    "No thread is stalled.",
    faults
      ? obstacle || invitation
      : "A stall matters only while members are being removed or replaced.",
  ];
}
