// The three buttons: churn, stall and release.

import { call, explain } from "./api.js";
import { find, setText, show } from "./dom.js";
import { story } from "./story.js";

/** @import { Timeline } from "./timeline.js" */

/** @typedef {{ running: false } | { running: true, set: string, keys: number, rate: number }} Churn */

const CHURN = "v1/faults/churn";
const STALLS = "v1/faults/stalls";
const SCRATCH_SET = "eraset-churn";

/** @returns {Promise<Churn>} */
export function readChurn() {
  return call("GET", CHURN);
}

export class Experiment {
  /** @type {Churn | null} */
  #churn = null;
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
   * @param {Churn | null} churn null without the fault injector
   */
  update(timeline, churn) {
    this.#churn = churn;
    this.#stalled = Boolean(timeline.points.at(-1)?.stalled);
    const [headline, detail] = story(timeline, churn);
    setText("headline", headline);
    setText("detail", detail);
    show("price", this.#stalled);
    show("steps", churn !== null);
    show("no-faults", churn === null);
    this.#showButtons();
  }

  #showButtons() {
    const running = this.#churn?.running;
    const next = !running ? "churn" : this.#stalled ? "release" : "stall";
    const usable = { churn: true, stall: !this.#stalled, release: this.#stalled };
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
      setText("fault-error", "");
      await request().catch((error) => setText("fault-error", explain(error)));
      await this.#refresh();
      this.#busy = false;
      this.#showButtons();
    });
  }
}
