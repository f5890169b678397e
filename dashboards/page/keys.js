// Reads the databases, the largest sets and some strings. That may take the server long, so it is
// done apart from the rest, and seldom.

import { call, explain } from "./api.js";
import { chosenDatabase, showDatabases, startDatabases } from "./databases.js";
import { clearMembers } from "./members.js";
import { clearLargestSets, showLargestSets } from "./sets.js";
import { clearStrings, showStrings, startStrings } from "./strings.js";

const PAUSE_MS = 2000;
/** The pause is also this many times as long as the last reading took. */
const PAUSE_FACTOR = 20;

let due = 0;
let isReading = false;
let isWanted = false;

/** @param {string} note says why no keys are shown */
export function clearKeys(note) {
  clearLargestSets(note);
  clearStrings(note);
}

/**
 * Does nothing until the pause since the last reading has passed.
 * @param {boolean} isStale whether what is shown is from before an outage or a restart
 */
export async function refreshKeys(isStale) {
  isWanted ||= isStale;
  const start = performance.now();
  if (isReading || (start < due && !isWanted)) return;
  [isReading, isWanted] = [true, false];
  try {
    /** @type {import("./databases.js").Databases} */
    const all = await call("GET", "v1/databases");
    showDatabases(all);
    const chosen = all.databases.find(({ db }) => db === chosenDatabase());
    await Promise.all([showLargestSets(), showStrings(chosen)]);
  } catch (error) {
    clearKeys(explain(error));
  }
  const end = performance.now();
  [isReading, due] = [false, end + Math.max(PAUSE_MS, PAUSE_FACTOR * (end - start))];
}

function refreshNow() {
  refreshKeys(true);
}

export function startKeys() {
  startStrings(refreshNow);
  startDatabases(() => {
    clearMembers();
    clearKeys("Not known yet.");
    refreshNow();
  });
}
