// What the charts show.

import { bytes, compact, count, latency } from "./format.js";

/** @type {import("./chart.js").Figure[]} */
export const FIGURES = [
  {
    id: "nodes",
    large: true,
    format: count,
    tick: compact,
    floor: 10,
    lines: [
      { label: "Retired: not yet freed", color: "red", value: (at) => at.retired, filled: true },
      // Dashed and on top, as a weakly robust scheme's retired nodes level off right under it.
      { label: "Active: in a set", color: "blue", value: (at) => at.active, dashed: true },
    ],
  },
  {
    id: "memory",
    format: bytes,
    floor: 2 ** 20,
    binary: true,
    lines: [
      { label: "Process", color: "violet", value: (at) => at.residentBytes },
      { label: "Retired", color: "red", value: (at) => at.retiredBytes, filled: true },
      { label: "Pooled", color: "green", value: (at) => at.pooledBytes },
    ],
  },
  {
    id: "throughput",
    format: count,
    tick: compact,
    floor: 10,
    lines: [{ label: "Operations a second", color: "green", value: (at) => at.operationRate }],
  },
  {
    id: "latency",
    format: latency,
    floor: 100e-6,
    lines: [
      { label: "Median", color: "green", value: (at) => at.p50 },
      { label: "99th percentile", color: "violet", value: (at) => at.p99 },
    ],
  },
  {
    id: "restarts",
    format: compact,
    floor: 10,
    lines: [
      { label: "Operations sent back a second", color: "violet", value: (at) => at.restartRate },
    ],
  },
];
