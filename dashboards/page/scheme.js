// The running scheme, told from what it declares in `/v1/status`.

import { create, find, setText } from "./dom.js";
import { duration, plural } from "./format.js";

/** @import { Status } from "./api.js" */

/** @typedef {{ has: boolean, noun: string, name: string, meaning: string }} Property */

const ROBUSTNESS = {
  robust: {
    name: "Robust",
    meaning: "A stall holds back little, however large the sets.",
    expectation: "Expect retired nodes to stay low, however long the stall lasts.",
  },
  "weakly-robust": {
    name: "Weakly robust",
    meaning: "A stall holds back about as much as the sets held.",
    expectation:
      "Expect retired nodes to climb, then level off near the active count at the start of the stall.",
  },
  "not-robust": {
    name: "Not robust",
    meaning: "One stalled thread can make retired nodes grow without limit.",
    expectation: "Expect retired nodes to climb for as long as the stall lasts.",
  },
};

/** Schemes whose worst case the churn does not provoke. */
const UNPROVOKED = new Set(["rc"]);

/**
 * @param {Status} status
 * @returns {Property[]}
 */
function properties({ easy, robustness, widely_applicable: applicable }) {
  return [
    {
      has: easy,
      noun: "easy integration",
      name: easy ? "Easy to integrate" : "Not easy to integrate",
      meaning: easy
        ? "It drops into a structure and never rolls an operation back."
        : "Operations must be written so that it can roll them back.",
    },
    // The theorem holds for weak robustness too, so that counts as having the property.
    { has: robustness !== "not-robust", noun: "robustness", ...ROBUSTNESS[robustness] },
    {
      has: applicable,
      noun: "wide applicability",
      name: applicable ? "Widely applicable" : "Not widely applicable",
      meaning: applicable
        ? "It is safe on a wide class of structures as they are."
        : "Some structures must be changed to be safe with it.",
    },
  ];
}

/**
 * Ties what a stall shows to the theorem.
 * @param {Status} status
 * @returns {string}
 */
function price({ scheme, robustness, widely_applicable: applicable }) {
  if (UNPROVOKED.has(scheme)) {
    return "The scheme keeps every removed node that can be reached from the one that a stalled thread holds. The price: no bound on memory.";
  }
  if (robustness === "not-robust") {
    return "The scheme cannot tell which nodes a stalled thread may still read, so it keeps them all. The price: no bound on memory.";
  }
  return applicable
    ? "The scheme frees nodes despite a stalled thread. The price: it may send a thread back to start again, so every operation must be written to allow that."
    : "The scheme keeps only what a stalled thread has reserved. The price: it cannot run a structure whose searches pass through removed nodes, such as Harris’s list.";
}

/**
 * @param {Status} status
 * @returns {string}
 */
function expectation({ scheme, robustness }) {
  return UNPROVOKED.has(scheme)
    ? `Expect retired nodes to stay low, as this churn does not provoke the worst case. The first execution of “eraset theorem --schemes ${scheme}” does.`
    : ROBUSTNESS[robustness].expectation;
}

let described = "";

/** @param {Status} status */
export function showScheme(status) {
  const facts = [
    `version ${status.version}`,
    `structure ${status.structure}`,
    plural(status.workers, "worker"),
    `up ${duration(status.uptime_seconds)}`,
  ];
  setText("facts", facts.join(" · "));
  document.body.dataset.faults = String(status.faults);
  if (described === status.scheme) return;
  described = status.scheme;

  const all = properties(status);
  const lacking = all.filter(({ has }) => !has).map(({ noun }) => noun);
  document.title = `${status.scheme} · eraset`;
  setText("title", status.title);
  setText("sacrifice", `${status.scheme.toUpperCase()} gives up ${lacking.join(" and ")}.`);
  setText("expectation", expectation(status));
  setText("price", price(status));
  const contrast = status.robustness === "not-robust" ? "hp" : "ebr";
  setText("other-scheme", `eraset serve --faults --scheme ${contrast}`);
  setText("bound", status.bound);
  find("properties", HTMLElement).replaceChildren(
    ...all.map(({ has, name, meaning }) =>
      create("li", has ? "card" : "card lacks", create("strong", "", name), meaning),
    ),
  );
}
