// The largest sets.

import { call, explain } from "./api.js";
import { chosenDatabase, inDatabase } from "./databases.js";
import { create, setChildren, setText } from "./dom.js";
import { clip, textOf } from "./entries.js";
import { count } from "./format.js";
import { browse } from "./members.js";

const SHOWN = 8;

/** @param {{ name?: string, size: number }} set */
function row(set) {
  const { name } = set;
  // A path cannot carry a name that is empty, or is not text.
  const label = create(name ? "button" : "span", "name", clip(textOf(set, "name")));
  if (name) label.addEventListener("click", () => browse(name));
  return create("li", "", label, create("span", "", count(set.size)));
}

/** @param {string} note */
export function clearLargestSets(note) {
  setChildren("largest", []);
  setText("largest-note", note);
}

export async function showLargestSets() {
  const database = chosenDatabase();
  try {
    const { sets } = await call(
      "GET",
      inDatabase(database, "v1/sets", { order: "size", limit: `${SHOWN}` }),
    );
    if (database !== chosenDatabase()) return;
    setChildren("largest", sets.map(row));
    setText("largest-note", sets.length === 0 ? "There are none yet." : "");
  } catch (error) {
    clearLargestSets(explain(error));
  }
}
