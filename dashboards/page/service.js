// What an operator looks for first: memory against its cap, hits, the disk, replication and errors.

import { create, find, setChildren, setText, show } from "./dom.js";
import { bytes, count, duration, latency, plural } from "./format.js";
import { quantile } from "./metrics.js";
import { isNearCap } from "./timeline.js";

/** @import { Point } from "./timeline.js" */

/**
 * @typedef {object} Cluster
 * @property {string} node
 * @property {string | null} leader
 * @property {{ name: string, voter: boolean, reachable: boolean, lag_entries: number | null }[]} members
 */

/** @typedef {{ state: string, health: "" | "good" | "bad", lines: string[] }} Tile */

/**
 * @param {Point} now
 * @returns {Tile}
 */
function memory(now) {
  const { heldBytes, limitBytes, retiredBytes, residentBytes } = now;
  const parts = `${bytes(retiredBytes)} of that is garbage. The process takes ${bytes(residentBytes)}.`;
  if (limitBytes === 0) {
    return { state: `${bytes(heldBytes)}, no cap`, health: "", lines: [parts] };
  }
  const share = heldBytes / limitBytes;
  return {
    state: `${bytes(heldBytes)} of ${bytes(limitBytes)}`,
    health: isNearCap(now) ? "bad" : "good",
    lines: [parts, `${count(100 * share)}% of the cap is used. At 100%, adds are refused.`],
  };
}

/**
 * @param {Point} first
 * @param {Point} now
 * @returns {Tile}
 */
function cache({ cache: before }, { cache: { hits, misses, evictions } }) {
  const recentHits = hits - before.hits;
  const reads = recentHits + misses - before.misses;
  return {
    state: reads > 0 ? `${count((100 * recentHits) / reads)}% of reads hit` : "No reads lately",
    health: "",
    lines: [
      `Hits: ${count(hits)}. Misses: ${count(misses)}.`,
      `Keys evicted: ${count(evictions - before.evictions)} lately, ${count(evictions)} in all.`,
    ],
  };
}

/**
 * @param {Point} first
 * @param {Point} now
 * @returns {Tile}
 */
function disk(first, { disk }) {
  if (!disk.durable) {
    const lines = ["Without --data-dir, everything is lost when the server stops."];
    return { state: "Not in use", health: "", lines };
  }
  const age = Math.max(Date.now() / 1000 - disk.checkpointTime, 0);
  const slowest = quantile(0.99, first.disk.syncs, disk.syncs);
  const lines = [
    `${bytes(disk.freeBytes)} free. The log holds ${bytes(disk.logBytes)}.`,
    disk.checkpointTime > 0
      ? `The last checkpoint, of ${bytes(disk.checkpointBytes)}, was ${duration(age)} ago.`
      : "No checkpoint yet.",
    slowest === null ? "No recent sync." : `99% of syncs take under ${latency(slowest)}.`,
  ];
  if (disk.failing) {
    return { state: "Failing", health: "bad", lines: ["Writes are refused.", ...lines] };
  }
  if (disk.full) {
    const advice = "Adds are refused. Removes and drops make room.";
    return { state: "Full", health: "bad", lines: [advice, ...lines] };
  }
  return { state: "Sound", health: "good", lines };
}

/**
 * @param {Point} now
 * @param {Cluster | null} cluster null for a lone server
 * @returns {Tile}
 */
function replication({ replication: { role, term, lag, elections } }, cluster) {
  if (!cluster) return { state: "Alone", health: "", lines: ["No other server has a copy."] };
  const members = cluster.members.map(({ name, voter, reachable, lag_entries: behind }) => {
    const notes = [
      name === cluster.leader && "leader",
      !voter && "learner",
      !reachable && "unreachable",
      behind && `${count(behind)} behind`,
    ].filter(Boolean);
    return notes.length > 0 ? `${name} (${notes.join(", ")})` : name;
  });
  const lost = cluster.members.filter(({ reachable }) => !reachable).length;
  const fault = cluster.leader === null ? "no leader" : lost > 0 && `${lost} out of reach`;
  return {
    state: `Node ${cluster.node}: ${role}${fault ? `, with ${fault}` : ""}`,
    health: fault ? "bad" : "good",
    lines: [
      `Term ${count(term)}. ${plural(elections, "election")} since this node started.`,
      `Lag, in entries: ${count(lag)}.`,
      `Nodes: ${members.join(", ")}.`,
    ],
  };
}

/**
 * @param {string} id
 * @param {Tile} tile
 */
function showTile(id, { state, health, lines }) {
  find(id, HTMLElement).dataset.health = health;
  setText(`${id}-state`, state);
  setText(`${id}-detail`, lines.join("\n"));
}

/**
 * The API has one code for a disk that is full and one that fails. The gauges tell them apart.
 * @param {string} code
 * @param {Point[]} points
 * @returns {HTMLElement}
 */
function cause(code, points) {
  if (code !== "disk_failing") return create("code", "", code);
  const states = /** @type {const} */ (["full", "failing"]);
  const seen = states.filter((state) => points.some(({ disk }) => disk[state]));
  return create("span", "", `disk ${(seen.length > 0 ? seen : states).join(" or ")}`);
}

/** @param {Point[]} points */
function showErrors(points) {
  const [first, now] = [points[0], points[points.length - 1]];
  const causes = [...now.errors].filter(([, total]) => total > 0).sort((a, b) => b[1] - a[1]);
  const rows = causes.map(([code, total]) => {
    const recent = total - (first.errors.get(code) ?? 0);
    const note = recent > 0 ? `${count(recent)} lately, ` : "";
    const amount = create("span", recent > 0 ? "recent" : "", `${note}${count(total)} in all`);
    return create("li", "", cause(code, points), amount);
  });
  setChildren("errors", rows);
  show("no-errors", rows.length === 0);
}

/**
 * @param {Point[]} points
 * @param {Cluster | null} cluster
 * @param {string} trouble why the server is not ready, if it is not
 */
export function showService(points, cluster, trouble) {
  const [first, now] = [points[0], points[points.length - 1]];
  showTile("held", memory(now));
  find("cap", HTMLMeterElement).value = now.limitBytes && now.heldBytes / now.limitBytes;
  show("cap", now.limitBytes > 0);
  showTile("cache", cache(first, now));
  showTile("disk", disk(first, now));
  showTile("replication", replication(now, cluster));
  showErrors(points);
  setText("trouble", trouble);
  show("trouble", trouble !== "");
}
