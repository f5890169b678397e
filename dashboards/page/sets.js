// The largest sets. The server walks all its sets to find them, so they are read apart, and seldom.

import { call, explain } from "./api.js";
import { create, setChildren, setText } from "./dom.js";
import { count } from "./format.js";
import { browse, clip, textOf } from "./members.js";

const SHOWN = 8;
const PAUSE_MS = 2000;
/** The pause is also this many times as long as the last answer took. */
const PAUSE_FACTOR = 20;

let due = 0;

/** @param {{ name?: string, size: number }} set */
function row(set) {
  const { name } = set;
  // A path cannot carry a name that is empty, or is not text.
  const label = create(name ? "button" : "span", "name", clip(textOf(set, "name")));
  if (name) label.addEventListener("click", () => browse(name));
  return create("li", "", label, create("span", "", count(set.size)));
}

/** Does nothing until the pause since the last reading has passed. */
export async function refreshLargestSets() {
  const start = performance.now();
  if (start < due) return;
  due = Infinity;
  try {
    const { sets } = await call("GET", `v1/sets?order=size&limit=${SHOWN}`);
    setChildren("largest", sets.map(row));
    setText("largest-note", sets.length === 0 ? "There are none yet." : "");
  } catch (error) {
    setText("largest-note", explain(error));
  }
  const end = performance.now();
  due = end + Math.max(PAUSE_MS, PAUSE_FACTOR * (end - start));
}
