// The panel that adds, looks up, removes and lists members.

import { Refusal, call, explain, explainWrite, mayHaveApplied } from "./api.js";
import { chosenDatabase, inDatabase } from "./databases.js";
import { create, find, setText, show } from "./dom.js";
import { clip, quote, textOf, timeLeft } from "./entries.js";
import { plural } from "./format.js";

/** @import { Entry } from "./entries.js" */

/** @typedef {{ member: string, value?: string, ttl?: string }} NewEntry */

const PAGE_SIZE = 20;

/** @param {string} id */
const field = (id) => find(id, HTMLInputElement).value;

/**
 * A browser resolves `.` and `..` in a path, however they are escaped.
 * @param {string} name
 */
const fitsInPath = (name) => name !== "." && name !== "..";

/** The set that the form named when a button was pressed. */
class Subject {
  name = field("set");
  #database = chosenDatabase();

  /** Whether the form still names it. */
  get isCurrent() {
    return this.name === field("set") && this.#database === chosenDatabase();
  }

  /**
   * @param {string} tail
   * @param {Record<string, string>} [parameters]
   * @returns {string}
   */
  path(tail, parameters) {
    return inDatabase(
      this.#database,
      `v1/sets/${encodeURIComponent(this.name)}${tail}`,
      parameters,
    );
  }

  /**
   * Runs a batch of one, whose body can carry any member.
   * @param {"add" | "remove" | "get"} operation
   * @param {string | NewEntry} member
   * @param {object} [options]
   * @returns {Promise<any>}
   */
  async apply(operation, member, options) {
    const body = { members: [member], ...options };
    return (await call("POST", this.path(`/${operation}`), body)).results[0];
  }

  /** @returns {Promise<Entry & { size: number }>} */
  describe() {
    return call("GET", this.path(""));
  }
}

/** @param {Entry} set */
const ownExpiry = (set) => timeLeft(set) && ` The whole set expires in ${timeLeft(set)}.`;

/** @type {(set: Subject, entry: NewEntry) => Promise<string>} */
async function lookUp(set, { member }) {
  const [entry, whole] = await Promise.all([set.apply("get", member), set.describe()]);
  if (!entry.present) return `${quote(member)} is not in ${quote(set.name)}.`;
  const value = textOf(entry, "value") && `, with the value ${quote(textOf(entry, "value"))}`;
  const expiry = timeLeft(entry) && `, for another ${timeLeft(entry)}`;
  return `${quote(member)} is in ${quote(set.name)}${value}${expiry}.${ownExpiry(whole)}`;
}

/** @type {Record<string, typeof lookUp>} */
const WRITES = {
  async add(set, entry) {
    return (await set.apply("add", entry))
      ? `Added ${quote(entry.member)}.`
      : `${quote(entry.member)} is already there, and keeps its value and expiry. Replace changes both.`;
  },

  async replace(set, entry) {
    if (await set.apply("add", entry, { replace: true })) return `Added ${quote(entry.member)}.`;
    const value = entry.value ? `the value ${quote(entry.value)}` : "no value";
    const expiry = entry.ttl ? `expires in ${entry.ttl}` : "no expiry";
    return `Replaced ${quote(entry.member)}. It now has ${value}, and ${expiry}.`;
  },

  async remove(set, { member }) {
    const removed = await set.apply("remove", member);
    return removed
      ? `Removed ${quote(member)}.`
      : `${quote(member)} was not in ${quote(set.name)}.`;
  },
};

export function clearListing() {
  find("rows", HTMLElement).replaceChildren();
  show("listing", false);
  show("more", false);
}

/**
 * Shows the first page of a set, or appends the page at `cursor`.
 * @param {Subject} set
 * @param {string} [cursor]
 * @returns {Promise<string>}
 */
async function list(set, cursor) {
  const path = set.path("/members", { limit: String(PAGE_SIZE), ...(cursor && { cursor }) });
  /** @type {[{ members: Entry[], next: string | null }, Entry & { size: number }]} */
  const [{ members, next }, whole] = await Promise.all([call("GET", path), set.describe()]).catch(
    (error) => {
      clearListing();
      throw error;
    },
  );
  if (!set.isCurrent) return "";
  if (!cursor) clearListing();
  const rows = find("rows", HTMLElement);
  for (const entry of members) {
    const cells = [textOf(entry, "member"), textOf(entry, "value"), timeLeft(entry)];
    rows.append(create("tr", "", ...cells.map((text) => create("td", "", clip(text)))));
  }
  show("listing", rows.childElementCount > 0);
  show("more", next !== null);
  const more = find("more", HTMLElement);
  more.onclick = () => {
    // A double click must not append the page twice.
    more.onclick = null;
    answer((set) => list(set, next ?? undefined));
  };
  return `${quote(set.name)} has ${plural(whole.size, "member")}.${ownExpiry(whole)}`;
}

let answered = Promise.resolve();
/** Whether the answer tells of a failure, and stops being true when the server recovers. */
let isPassing = false;

/**
 * Runs actions in the order in which they were asked for.
 * @param {(set: Subject) => Promise<string>} action
 * @param {boolean} [writes]
 */
function answer(action, writes = false) {
  const set = new Subject();
  const unreachable = `A browser cannot reach a set named ${quote(set.name)}. Use curl --path-as-is.`;
  answered = answered.then(async () => {
    let text;
    isPassing = false;
    try {
      text = fitsInPath(set.name) ? await action(set) : unreachable;
      // The write stands, whatever becomes of the listing.
      if (writes && fitsInPath(set.name)) await list(set).catch(() => {});
    } catch (error) {
      const isString = error instanceof Refusal && error.code === "wrong_type";
      const explanation = writes ? explainWrite(error) : explain(error);
      text = isString ? `${quote(set.name)} is a string key, and not a set.` : explanation;
      isPassing = !(writes && mayHaveApplied(error));
    }
    // What became of a write is told even if the form has moved on.
    if (set.isCurrent || writes) setText("answer", text);
  });
}

/** Takes away all that was said about a set. */
export function clearMembers() {
  clearListing();
  setText("answer", "");
}

export function forgetMembersFailure() {
  if (isPassing) setText("answer", "");
}

/**
 * Lists a set, and readies the form for a lookup in it.
 * @param {string} set
 */
export function browse(set) {
  find("set", HTMLInputElement).value = set;
  find("member", HTMLInputElement).focus();
  clearMembers();
  answer(list);
}

export function startMembers() {
  const form = find("member-form", HTMLFormElement);
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const write = WRITES[event.submitter?.getAttribute("value") ?? ""];
    const entry = {
      member: field("member"),
      value: field("value") || undefined,
      ttl: field("ttl") || undefined,
    };
    answer((set) => (write ?? lookUp)(set, entry), Boolean(write));
  });
  form.addEventListener("input", forgetMembersFailure);
  find("set", HTMLElement).addEventListener("input", clearMembers);
  find("list", HTMLElement).addEventListener("click", () => {
    if (find("set", HTMLInputElement).reportValidity()) answer(list);
  });
}
