// The three buttons: churn, stall and release.

import { call, explainWrite } from "./api.js";
import { find, setText, show } from "./dom.js";
import { story } from "./story.js";

/** @import { Cluster } from "./service.js" */
/** @import { Timeline } from "./timeline.js" */

/** @typedef {{ remaining_ms: number }} Timed */
/** @typedef {Timed & { running: true, set: string, keys: number, rate: number }} RunningChurn */
/** @typedef {{ churn: RunningChurn | { running: false }, stalls: Timed[] }} Faults */

const CHURN = "v1/faults/churn";
const STALLS = "v1/faults/stalls";
const SCRATCH_SET = "eraset-churn";

/** The cause of a failure may go unseen, so its message does not stay for longer. */
const FAILURE_MS = 15_000;

/** @returns {Promise<Faults>} */
export async function readFaults() {
  const [churn, { stalls }] = await Promise.all([call("GET", CHURN), call("GET", STALLS)]);
  return { churn, stalls };
}

/**
 * Why this node cannot churn. It is empty if it can.
 * @param {Cluster | null} cluster
 * @returns {string}
 */
function obstacle(cluster) {
  if (!cluster || cluster.leader === cluster.node) return "";
  return cluster.leader === null
    ? "The churn writes, and so it needs a leader."
    : `The churn writes, so start it on the page of the leader, node ${cluster.leader}. This node applies its removals too, and can be stalled.`;
}

export class Experiment {
  /** @type {Faults["churn"] | undefined} */
  #churn;
  #canChurn = true;
  #failedAt = 0;
  #stalled = false;
  #busy = false;
  #refresh;

  /** @param {() => Promise<void>} refresh reads the server's state again */
  constructor(refresh) {
    this.#refresh = refresh;
    this.#onPress("churn", () => call(this.#churn?.running ? "DELETE" : "POST", CHURN));
    this.#onPress("stall", () =>
      call("POST", STALLS, { set: this.#churn?.running ? this.#churn.set : SCRATCH_SET }),
    );
    this.#onPress("release", () => call("DELETE", STALLS));
  }

  /**
   * @param {Timeline} timeline
   * @param {Faults | null} faults null without the fault injector
   * @param {Cluster | null} cluster null for a lone server
   */
  update(timeline, faults, cluster) {
    this.#churn = faults?.churn;
    this.#canChurn = !obstacle(cluster);
    this.#stalled = Boolean(timeline.points.at(-1)?.stalled);
    const [headline, detail] = story(timeline, faults, obstacle(cluster));
    setText("headline", headline);
    setText("detail", detail);
    show("steps", faults !== null);
    show("limits", faults !== null);
    show("compare", faults !== null);
    show("no-faults", faults === null);
    if (performance.now() > this.#failedAt + FAILURE_MS) this.forgetFailure();
    this.#showButtons();
  }

  forgetFailure() {
    setText("fault-error", "");
  }

  #showButtons() {
    const running = Boolean(this.#churn?.running);
    const next = !running && this.#canChurn ? "churn" : this.#stalled ? "release" : "stall";
    const usable = {
      churn: running || this.#canChurn,
      stall: !this.#stalled,
      release: this.#stalled,
    };
    setText("churn", running ? "Stop churn" : "Start churn");
    for (const [id, enabled] of Object.entries(usable)) {
      const button = find(id, HTMLButtonElement);
      button.classList.toggle("primary", id === next);
      // Unlike `disabled`, this lets the button keep the keyboard's focus.
      button.ariaDisabled = String(this.#busy || !enabled);
    }
  }

  /**
   * @param {string} id
   * @param {() => Promise<unknown>} request
   */
  #onPress(id, request) {
    const button = find(id, HTMLButtonElement);
    button.addEventListener("click", async () => {
      if (button.ariaDisabled === "true") return;
      this.#busy = true;
      this.#showButtons();
      this.forgetFailure();
      await request().catch((error) => {
        this.#failedAt = performance.now();
        setText("fault-error", explainWrite(error));
      });
      await this.#refresh();
      this.#busy = false;
      this.#showButtons();
    });
  }
}
