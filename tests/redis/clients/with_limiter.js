// Has rate-limiter-flexible share a limit among connections to the server at the URL given.

import assert from "node:assert/strict";
import process from "node:process";
import { Redis } from "ioredis";
import { RateLimiterRedis, RateLimiterRes } from "rate-limiter-flexible";
import { createClient } from "redis";

const url = process.argv[2];
const io = [new Redis(url), new Redis(url)];
const node = await Promise.all([createClient({ url }).connect(), createClient({ url }).connect()]);

const limit = { points: 100, duration: 3600 };
const limiters = [
  ...io.map((storeClient) => new RateLimiterRedis({ storeClient, ...limit })),
  ...node.map(
    (storeClient) => new RateLimiterRedis({ storeClient, useRedisPackage: true, ...limit }),
  ),
];

const outcomes = await Promise.allSettled(
  Array.from({ length: 400 }, (_, number) => limiters[number % limiters.length].consume("ada")),
);
const left = [];
for (const outcome of outcomes) {
  if (outcome.status === "fulfilled") {
    left.push(outcome.value.remainingPoints);
  } else {
    assert.ok(outcome.reason instanceof RateLimiterRes, outcome.reason);
    assert.ok(outcome.reason.msBeforeNext > 0);
  }
}
assert.deepEqual(
  left.sort((a, b) => a - b),
  [...Array(100).keys()],
);

for (const limiter of limiters) {
  assert.equal(await limiter.delete("ada"), true);
  await limiter.penalty("ada", 30);
  await limiter.reward("ada", 10);
  assert.equal((await limiter.get("ada"))?.remainingPoints, 80);
  await limiter.block("ada", 60);
  await assert.rejects(limiter.consume("ada"), RateLimiterRes);
}

await Promise.all([...io.map((client) => client.quit()), ...node.map((client) => client.close())]);
