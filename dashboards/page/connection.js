// Whether the server answers, and the form that asks for its token.

import { Refusal, explain, hasToken, setToken } from "./api.js";
import { find, setText, show } from "./dom.js";

const LABELS = { live: "Live", gone: "No answer", locked: "Token needed" };

/** @param {keyof typeof LABELS} state */
function enter(state) {
  document.body.dataset.connection = state;
  setText("connection", LABELS[state]);
  show("outage", state === "gone");
  show("token-form", state === "locked");
  // During an outage the last readings stay, greyed.
  if (state !== "gone") show("live", state === "live");
}

export function showLive() {
  enter("live");
  setText("token-error", "");
}

/**
 * @param {unknown} error why the server could not be read
 * @param {string} trouble why it is not ready, if it says
 */
export function showFailure(error, trouble) {
  if (error instanceof Refusal && error.status === 401) {
    enter("locked");
    setText("token-error", hasToken() ? "The server did not accept that token." : "");
    const input = find("token", HTMLInputElement);
    input.value = "";
    input.focus();
  } else {
    enter("gone");
    setText(
      "outage",
      `${trouble || explain(error)} This page keeps trying, and resumes when it is back.`,
    );
  }
}

/** @returns {boolean} */
export function awaitsToken() {
  return document.body.dataset.connection === "locked";
}

/** @param {() => void} retry called when a token has been entered */
export function onToken(retry) {
  find("token-form", HTMLFormElement).addEventListener("submit", (event) => {
    event.preventDefault();
    setToken(find("token", HTMLInputElement).value.trim());
    retry();
  });
}
