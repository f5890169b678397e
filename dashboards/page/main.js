// Reads the server twice a second and hands what it read to each part of the page.

import { call, send } from "./api.js";
import { Chart } from "./chart.js";
import { awaitsToken, onToken, showFailure, showLive } from "./connection.js";
import { Experiment, readChurn } from "./experiment.js";
import { FIGURES } from "./figures.js";
import { startMembers } from "./members.js";
import { showScheme } from "./scheme.js";
import { Timeline, read } from "./timeline.js";

const POLL_MS = 500;

const timeline = new Timeline();
const charts = FIGURES.map((figure) => new Chart(figure));
const experiment = new Experiment(refresh);
let polled = Promise.resolve();

async function readServer() {
  /** @type {import("./api.js").Status} */
  const status = await call("GET", "v1/status");
  const churn = status.faults ? await readChurn() : null;
  const metrics = await (await send("GET", "metrics")).text();
  return { status, churn, reading: read(metrics, performance.now() / 1000) };
}

/** @returns {Promise<void>} */
function poll() {
  return readServer().then(
    ({ status, churn, reading }) => {
      timeline.add(reading);
      showLive();
      showScheme(status);
      experiment.update(timeline, churn);
      for (const chart of charts) chart.draw(timeline.points);
    },
    (error) => {
      timeline.interrupt();
      showFailure(error);
    },
  );
}

/**
 * Polls after any poll under way, so that an old answer never overwrites a newer one.
 * @returns {Promise<void>}
 */
function refresh() {
  polled = polled.then(poll).catch(reportError);
  return polled;
}

async function keepPolling() {
  if (!awaitsToken()) await refresh();
  setTimeout(keepPolling, POLL_MS);
}

startMembers();
onToken(refresh);
keepPolling();
