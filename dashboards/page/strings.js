// Some of the string keys, with their values and expiry.

import { call, explain } from "./api.js";
import { chosenDatabase, countKeys, inDatabase } from "./databases.js";
import { create, find, setChildren, setText, show } from "./dom.js";
import { clip, textOf, timeLeft } from "./entries.js";
import { count, plural } from "./format.js";

/** @import { Database } from "./databases.js" */
/** @import { Entry } from "./entries.js" */

const SHOWN = 8;
const LONGEST_PAGE = 10_000;

/** Where the page that is shown begins, and where the next does. */
let cursor = /** @type {string | null} */ (null);
let next = cursor;

/** @param {Entry} key */
function row(key) {
  const expiry = timeLeft(key) && `expires in ${timeLeft(key)}`;
  const [name, value] = [textOf(key, "name"), textOf(key, "value")].map(clip);
  const cells = [create("span", "name", name), create("span", "name muted", value)];
  return create("li", "", ...cells, create("span", "expiry", expiry));
}

/** @param {string} note */
export function clearStrings(note) {
  cursor = next = null;
  setChildren("strings", []);
  setText("strings-note", note);
  show("other-strings", false);
}

/** @param {Database | undefined} database undefined if the chosen one is empty */
export async function showStrings(database) {
  if (!database?.strings) return clearStrings("There are none. The Redis protocol makes them.");
  const { db, strings } = database;
  // The other keys are listed among them.
  const limit = Math.min(Math.ceil((SHOWN * countKeys(database)) / strings), LONGEST_PAGE);
  try {
    const listing = { limit, cursor, all_types: true };
    const page = await call("POST", inDatabase(db, "v1/keys/list"), listing);
    if (db !== chosenDatabase()) return;
    const rows = page.keys.filter((/** @type {any} */ key) => key.type === "string").map(row);
    next = page.next;
    setChildren("strings", rows);
    const isPart = rows.length < strings;
    setText("strings-note", isPart ? `${count(rows.length)} of ${plural(strings, "string")}.` : "");
    show("other-strings", isPart);
  } catch (error) {
    clearStrings(explain(error));
  }
}

/** @param {() => void} refresh reads the keys again */
export function startStrings(refresh) {
  find("other-strings", HTMLElement).addEventListener("click", () => {
    cursor = next;
    refresh();
  });
}
