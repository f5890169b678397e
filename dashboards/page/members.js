// The panel that adds, looks up, removes and lists members.

import { call, explain } from "./api.js";
import { create, find, setText, show } from "./dom.js";
import { duration, plural } from "./format.js";

/** @typedef {{ ttl_ms?: number }} Entry also has the fields that `textOf` reads */
/** @typedef {{ member: string, value?: string, ttl?: string }} NewEntry */

const PAGE_SIZE = 20;
const SHOWN_CHARACTERS = 200;

/** @param {string} id */
const field = (id) => find(id, HTMLInputElement).value;

/** @param {string} set */
const pathOf = (set) => `v1/sets/${encodeURIComponent(set)}`;

/**
 * A browser resolves `.` and `..` in a path, however they are escaped.
 * @param {string} name
 */
const fitsInPath = (name) => name !== "." && name !== "..";

/** @param {string} text */
export const clip = (text) =>
  text.length > SHOWN_CHARACTERS ? `${text.slice(0, SHOWN_CHARACTERS)}…` : text;

/** @param {string} text */
const quote = (text) => `“${clip(text)}”`;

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
 * Runs a batch of one, whose body can carry any member.
 * @param {string} set
 * @param {"add" | "remove" | "get"} operation
 * @param {string | NewEntry} member
 * @param {object} [options]
 * @returns {Promise<any>}
 */
async function apply(set, operation, member, options) {
  const body = { members: [member], ...options };
  return (await call("POST", `${pathOf(set)}/${operation}`, body)).results[0];
}

/** @type {Record<string, (set: string, entry: NewEntry) => Promise<string>>} */
const ACTIONS = {
  async add(set, entry) {
    const added = await apply(set, "add", entry, { replace: true });
    await list(set);
    return `${added ? "Added" : "Replaced"} ${quote(entry.member)}.`;
  },

  async remove(set, { member }) {
    const removed = await apply(set, "remove", member);
    await list(set);
    return removed ? `Removed ${quote(member)}.` : `${quote(member)} was not in ${quote(set)}.`;
  },

  async lookUp(set, { member }) {
    const entry = await apply(set, "get", member);
    if (!entry.present) return `${quote(member)} is not in ${quote(set)}.`;
    const value = textOf(entry, "value") && `, with the value ${quote(textOf(entry, "value"))}`;
    const expiry = entry.ttl_ms ? `, for another ${duration(entry.ttl_ms / 1000)}` : "";
    return `${quote(member)} is in ${quote(set)}${value}${expiry}.`;
  },
};

/**
 * Shows the first page of a set, or appends the page at `cursor`.
 * @param {string} set
 * @param {string} [cursor]
 * @returns {Promise<string>}
 */
async function list(set, cursor) {
  const query = new URLSearchParams({ limit: String(PAGE_SIZE), ...(cursor && { cursor }) });
  /** @type {[{ members: Entry[], next: string | null }, { size: number }]} */
  const [{ members, next }, { size }] = await Promise.all([
    call("GET", `${pathOf(set)}/members?${query}`),
    call("GET", pathOf(set)),
  ]);
  const rows = find("rows", HTMLElement);
  if (!cursor) rows.replaceChildren();
  for (const entry of members) {
    const expiry = entry.ttl_ms ? duration(entry.ttl_ms / 1000) : "";
    const cells = [textOf(entry, "member"), textOf(entry, "value"), expiry];
    rows.append(create("tr", "", ...cells.map((text) => create("td", "", clip(text)))));
  }
  show("listing", rows.childElementCount > 0);
  show("more", next !== null);
  const more = find("more", HTMLElement);
  more.onclick = () => {
    // A double click must not append the page twice.
    more.onclick = null;
    answer(set, () => list(set, next ?? undefined));
  };
  return `${quote(set)} has ${plural(size, "member")}.`;
}

let answered = Promise.resolve();

/**
 * Runs actions in the order in which they were asked for.
 * @param {string} set
 * @param {(set: string) => Promise<string>} action
 */
function answer(set, action) {
  const unreachable = `A browser cannot reach a set named ${quote(set)}. Use curl --path-as-is.`;
  answered = answered
    .then(() => (fitsInPath(set) ? action(set) : unreachable))
    .catch(explain)
    .then((text) => setText("answer", text));
}

/**
 * Lists a set, and readies the form for a lookup in it.
 * @param {string} set
 */
export function browse(set) {
  find("set", HTMLInputElement).value = set;
  find("member", HTMLInputElement).focus();
  answer(set, list);
}

export function startMembers() {
  find("member-form", HTMLFormElement).addEventListener("submit", (event) => {
    event.preventDefault();
    const action = ACTIONS[event.submitter?.getAttribute("value") ?? "lookUp"];
    const entry = {
      member: field("member"),
      value: field("value") || undefined,
      ttl: field("ttl") || undefined,
    };
    answer(field("set"), (set) => action(set, entry));
  });
  find("list", HTMLElement).addEventListener("click", () => {
    if (find("set", HTMLInputElement).reportValidity()) answer(field("set"), list);
  });
}
