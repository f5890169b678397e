// Joins two Socket.IO servers through the one at REDIS_URL, with each of the two adapters.

import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import process from "node:process";
import { createAdapter, createShardedAdapter } from "@socket.io/redis-adapter";
import { Redis } from "ioredis";
import { Server } from "socket.io";
import { io } from "socket.io-client";

/** @param {typeof createAdapter | typeof createShardedAdapter} adapter */
async function start(adapter) {
  const publisher = new Redis(String(process.env.REDIS_URL));
  const subscriber = publisher.duplicate();
  await Promise.all([once(publisher, "ready"), once(subscriber, "ready")]);
  const http = createServer().listen(0, "127.0.0.1");
  await once(http, "listening");
  const server = new Server(http, { adapter: adapter(publisher, subscriber) });
  server.on("connection", (socket) => socket.join("room"));

  const { port } = /** @type {import("node:net").AddressInfo} */ (http.address());
  const browser = io(`http://127.0.0.1:${port}`, { transports: ["websocket"] });
  await new Promise((resolve) => browser.once("connect", () => resolve(null)));
  // The adapter does not wait for its subscriptions, and this is answered after them.
  await subscriber.ping();

  async function stop() {
    browser.close();
    await server.close();
    await Promise.all([publisher.quit(), subscriber.quit()]);
  }
  return { server, browser, stop };
}

for (const adapter of [createAdapter, createShardedAdapter]) {
  const [near, far] = [await start(adapter), await start(adapter)];

  const numbers = Array.from({ length: 100 }, (_, number) => number);
  const heard = new Promise((resolve) => {
    const all = /** @type {number[]} */ ([]);
    far.browser.on("number", (number) => all.push(number) === numbers.length && resolve(all));
  });
  numbers.forEach((number) => near.server.to("room").emit("number", number));
  assert.deepEqual(await heard, numbers);

  assert.equal((await near.server.in("room").fetchSockets()).length, 2);
  far.server.on("square", (number, answer) => answer(number * number));
  assert.deepEqual(await near.server.serverSideEmitWithAck("square", 7), [49]);
  await Promise.all([near.stop(), far.stop()]);
}
