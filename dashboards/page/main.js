// Reads the server twice a second and hands what it read to each part of the page.

import { Refusal, call, readTrouble, send } from "./api.js";
import { Chart } from "./chart.js";
import { awaitsToken, onToken, showFailure, showLive } from "./connection.js";
import { Experiment, readFaults } from "./experiment.js";
import { FIGURES } from "./figures.js";
import { clearKeys, refreshKeys, startKeys } from "./keys.js";
import { clearListing, forgetMembersFailure, startMembers } from "./members.js";
import { showScheme } from "./scheme.js";
import { showService } from "./service.js";
import { Timeline, read } from "./timeline.js";

const POLL_MS = 500;

const timeline = new Timeline();
const charts = FIGURES.map((figure) => new Chart(figure));
const experiment = new Experiment(refresh);
let polled = Promise.resolve();

async function readServer() {
  /** @type {import("./api.js").Status} */
  const status = await call("GET", "v1/status");
  const faults = status.faults ? await readFaults() : null;
  const metrics = await (await send("GET", "metrics")).text();
  const reading = read(metrics, performance.now() / 1000);
  const cluster = reading.replication.role === "alone" ? null : await call("GET", "v1/cluster");
  return { status, faults, reading, cluster, trouble: reading.ready ? "" : await readTrouble() };
}

/** @returns {Promise<void>} */
function poll() {
  return readServer().then(
    ({ status, faults, reading, cluster, trouble }) => {
      const previous = timeline.points.at(-1);
      timeline.add(reading);
      const hasRestarted = previous !== undefined && previous.started !== reading.started;
      if (hasRestarted) clearListing();
      if (timeline.hasJustRecovered()) {
        forgetMembersFailure();
        experiment.forgetFailure();
      }
      showLive();
      showScheme(status);
      experiment.update(timeline, faults, cluster);
      showService(timeline.points, cluster, trouble);
      // Without a leader, the page's own requests would be counted among the errors.
      if (cluster?.leader === null) clearKeys("Not known without a leader.");
      else refreshKeys(hasRestarted || timeline.hasJustRecovered());
      for (const chart of charts) chart.draw(timeline.points);
    },
    async (error) => {
      timeline.interrupt();
      // A server that is loading its data lets requests wait, and answers only its probes.
      const waited =
        error instanceof Refusal ? error.status === 503 : error.name === "TimeoutError";
      showFailure(error, waited ? await readTrouble() : "");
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
startKeys();
onToken(refresh);
keepPolling();
