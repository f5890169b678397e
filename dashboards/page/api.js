// The server's HTTP API. Paths are relative, so the page also works under a proxy's prefix.

/**
 * @typedef {object} Status
 * @property {string} version
 * @property {string} scheme
 * @property {string} title
 * @property {string} structure
 * @property {"robust" | "weakly-robust" | "not-robust"} robustness
 * @property {string} bound what a stalled thread pins
 * @property {boolean} easy
 * @property {boolean} widely_applicable
 * @property {number} workers
 * @property {boolean} faults
 * @property {number} uptime_seconds
 */

const TOKEN_KEY = "eraset-token";

/** The server answered, with an error. */
export class Refusal extends Error {
  /**
   * @param {number} status
   * @param {{ code: string, message: string }} [problem] absent if a proxy answered in its own words
   */
  constructor(status, problem) {
    super(problem?.message ?? `HTTP status ${status}`);
    this.status = status;
    this.code = problem?.code;
  }
}

/** @type {string | null} */
let token = null;
withStorage((storage) => (token = storage.getItem(TOKEN_KEY)));

/** @param {string} entered */
export function setToken(entered) {
  token = entered;
  withStorage((storage) => storage.setItem(TOKEN_KEY, entered));
}

/** @returns {boolean} */
export function hasToken() {
  return token !== null;
}

/** @param {(storage: Storage) => void} use */
function withStorage(use) {
  try {
    use(sessionStorage);
  } catch {
    // A browser that blocks site data asks for the token again after a reload.
  }
}

/**
 * @param {string} method
 * @param {string} path
 * @param {object} [body]
 * @returns {Promise<Response>}
 */
export async function send(method, path, body) {
  const reply = await fetch(path, {
    method,
    headers: token === null ? {} : { Authorization: `Bearer ${token}` },
    body: body && JSON.stringify(body),
    cache: "no-store",
    // A frozen server must be noticed soon, but a write may wait for a disk or fill a set.
    signal: AbortSignal.timeout(method === "GET" ? 5_000 : 60_000),
  });
  if (reply.ok) return reply;
  const problem = await reply.json().catch(() => null);
  throw new Refusal(reply.status, problem?.error);
}

/**
 * Like `send`, for a JSON reply.
 * @param {Parameters<typeof send>} request
 * @returns {Promise<any>}
 */
export async function call(...request) {
  return (await send(...request)).json();
}

/**
 * Why the server is not ready, in its own words. It is empty if the server is ready, or is silent.
 * @returns {Promise<string>}
 */
export function readTrouble() {
  return send("GET", "readyz").then(
    () => "",
    (error) => (error instanceof Refusal ? `The server is not ready: ${error.message}.` : ""),
  );
}

/**
 * Whether a write that failed this way may have taken effect. Only the API's own codes promise
 * that it has not.
 * @param {unknown} error
 * @returns {boolean}
 */
export function mayHaveApplied(error) {
  if (!(error instanceof Refusal)) return true;
  return error.code ? error.code === "outcome_unknown" : error.status >= 500;
}

/**
 * A sentence on why a request failed.
 * @param {unknown} error
 * @returns {string}
 */
export function explain(error) {
  if (!(error instanceof Refusal)) return "The server is not answering.";
  return `The server ${mayHaveApplied(error) ? "failed" : "refused"}: ${error.message}`;
}

/**
 * Like `explain`, for a request that changes something.
 * @param {unknown} error
 * @returns {string}
 */
export function explainWrite(error) {
  if (!mayHaveApplied(error)) return explain(error);
  const cause = error instanceof Refusal ? error.message : "no answer came";
  return `The outcome is unknown, so this may or may not have been applied: ${cause}`;
}
