// The numbered databases, and the one whose keys the page shows.

import { create, find, setChildren, setText, show } from "./dom.js";
import { count, plural } from "./format.js";

/** @typedef {Record<"db" | "expiring" | keyof typeof TYPES, number>} Database */
/** @typedef {{ count: number, databases: Database[] }} Databases has those that are not empty */

/** The fields that count keys, each with the words for one and for several. */
const TYPES = {
  sets: ["set"],
  strings: ["string"],
  hashes: ["hash", "hashes"],
  sorted_sets: ["sorted set"],
  lists: ["list"],
  streams: ["stream"],
};
const FIELDS = /** @type {(keyof typeof TYPES)[]} */ (Object.keys(TYPES));

const input = find("database", HTMLInputElement);
let chosen = 0;

/** @returns {number} */
export const chosenDatabase = () => chosen;

/**
 * A path with its query, for one database.
 * @param {number} database
 * @param {string} path
 * @param {Record<string, string>} [parameters]
 * @returns {string}
 */
export function inDatabase(database, path, parameters) {
  const query = new URLSearchParams({ ...parameters, ...(database > 0 && { db: `${database}` }) });
  return query.size > 0 ? `${path}?${query}` : path;
}

/**
 * @param {Database} database
 * @returns {number}
 */
export const countKeys = (database) => FIELDS.reduce((sum, field) => sum + database[field], 0);

/** @param {number} database */
function choose(database) {
  input.valueAsNumber = database;
  input.dispatchEvent(new Event("input"));
}

/** @param {Database} database */
function row(database) {
  const { db, expiring } = database;
  const label = create("button", "name", `Database ${db}`);
  label.addEventListener("click", () => choose(db));
  const keys = FIELDS.filter((field) => database[field] > 0)
    .map((field) => plural(database[field], TYPES[field][0], TYPES[field][1]))
    .join(", ");
  return create("li", "", label, create("span", "", `${keys}; ${count(expiring)} expiring`));
}

/** @param {Databases} all */
export function showDatabases(all) {
  input.max = String(all.count - 1);
  // A server may come back with fewer.
  if (chosen >= all.count) choose(0);
  setChildren("databases", all.databases.map(row));
  show("no-databases", all.databases.length === 0);
}

/** @param {() => void} changed called when another database is chosen */
export function startDatabases(changed) {
  input.addEventListener("input", () => {
    if (!input.validity.valid || input.valueAsNumber === chosen) return;
    chosen = input.valueAsNumber;
    for (const id of ["members", "largest", "strings"]) {
      setText(`${id}-database`, chosen > 0 ? `in database ${chosen}` : "");
    }
    changed();
  });
  input.addEventListener("blur", () => (input.valueAsNumber = chosen));
}
