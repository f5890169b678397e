// Says in words what the chart shows. Every number here is measured, none is expected.

import { count, duration, plural } from "./format.js";

/** @import { Churn } from "./experiment.js" */
/** @import { Timeline } from "./timeline.js" */

/**
 * The headline changes seldom, as screen readers announce it.
 * @param {Timeline} timeline
 * @param {Churn | null} churn null without the fault injector
 * @returns {[headline: string, detail: string]}
 */
export function story({ points, stall }, churn) {
  const now = points[points.length - 1];
  if (stall && now.stalled > 0) {
    const removed = now.retirements - stall.first.retirements;
    const freed = now.reclamations - stall.first.reclamations;
    return [
      `${now.stalled === 1 ? "A thread is" : `${now.stalled} threads are`} stalled in a lookup.`,
      removed === 0 && !churn?.running
        ? "Nothing is being removed, so nothing can pile up. Start the churn."
        : `In the last ${duration(now.time - stall.first.time)} the others have removed ` +
          `${plural(removed, "node")}, and the scheme has freed ${count(freed)}.`,
    ];
  }
  if (stall && stall.last.time >= points[0].time) {
    return [
      "The thread has moved on.",
      `Its stall ended with ${plural(stall.last.retired, "node")} waiting to be freed. ` +
        `Now: ${count(now.retired)}. Try the same with another scheme.`,
    ];
  }
  if (churn?.running) {
    return [
      "Members come and go.",
      `The churn replaces up to ${count(churn.rate)} a second in a set of ${count(churn.keys)}, ` +
        "and their nodes are soon freed. Now stall a thread.",
    ];
  }
  return [
    "No thread is stalled.",
    churn
      ? "Start the churn. It keeps removing and adding members of a scratch set, so that there " +
        "are nodes to free."
      : "A stall matters only while members are being removed or replaced.",
  ];
}
