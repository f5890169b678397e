// Names, members and values from the server's replies, as the page words them.

import { duration } from "./format.js";

/** @typedef {{ ttl_ms?: number }} Entry also has the fields that `textOf` reads */

const SHOWN_CHARACTERS = 200;

/** @param {string} text */
export const clip = (text) =>
  text.length > SHOWN_CHARACTERS ? `${text.slice(0, SHOWN_CHARACTERS)}…` : text;

/** @param {string} text */
export const quote = (text) => `“${clip(text)}”`;

/**
 * A field of a reply, which is in base64 if its bytes are not text.
 * @param {Record<string, unknown>} reply
 * @param {"name" | "member" | "value"} name
 * @returns {string}
 */
export function textOf(reply, name) {
  const encoded = reply[`${name}_base64`];
  return encoded ? `${encoded} (base64)` : String(reply[name] ?? "");
}

/**
 * The time that it has left. It is empty if the entry is permanent.
 * @param {Entry} entry
 * @returns {string}
 */
export const timeLeft = ({ ttl_ms: left }) => (left ? duration(left / 1000) : "");
