// Runs BullMQ jobs on the server at REDIS_URL.

import assert from "node:assert/strict";
import process from "node:process";
import { FlowProducer, Queue, QueueEvents, Worker } from "bullmq";

const PATIENCE = 60_000;
const options = { connection: { url: process.env.REDIS_URL } };

const queue = new Queue("sums", options);
const flows = new FlowProducer(options);
const events = new QueueEvents("sums", { ...options, lastEventId: "0" });

/** @type {string[]} */
const started = [];

/** @param {import("bullmq").Job<{ number: number }>} job */
async function work(job) {
  started.push(job.name);
  if (job.name === "broken" || (job.name === "flaky" && job.attemptsMade === 0)) {
    throw new Error("it broke");
  }
  await job.updateProgress(50);
  /** @type {number[]} */
  const parts = Object.values(await job.getChildrenValues());
  return parts.reduce((sum, part) => sum + part, job.data.number);
}

/** @param {import("bullmq").Job} job */
const result = (job) => job.waitUntilFinished(events, PATIENCE);

const waiting = await queue.addBulk([
  { name: "later", data: { number: 1 }, opts: { priority: 9 } },
  { name: "sooner", data: { number: 2 }, opts: { priority: 1 } },
]);
const worker = new Worker("sums", work, options);
const errors = /** @type {Error[]} */ ([]);
worker.on("error", (error) => errors.push(error));
assert.deepEqual(await Promise.all(waiting.map(result)), [1, 2]);
assert.deepEqual(started, ["sooner", "later"]);

// From here on, each job finds the worker blocked.
assert.equal(await result(await queue.add("delayed", { number: 3 }, { delay: 100 })), 3);
assert.equal(await result(await queue.add("flaky", { number: 4 }, { attempts: 2 })), 4);
await assert.rejects(result(await queue.add("broken", { number: 0 })), /it broke/);
const children = [10, 20].map((number) => ({ name: "part", queueName: "sums", data: { number } }));
const flow = await flows.add({ name: "whole", queueName: "sums", data: { number: 5 }, children });
assert.equal(await result(flow.job), 35);

assert.deepEqual(await queue.getJobCounts("completed", "failed", "active"), {
  completed: 7,
  failed: 1,
  active: 0,
});
await worker.close();
await queue.obliterate();
assert.deepEqual(errors, []);
await Promise.all([events, flows, queue].map((part) => part.close()));
