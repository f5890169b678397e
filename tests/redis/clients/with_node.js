// Uses the server at the URL given through ioredis and node-redis.

import assert from "node:assert/strict";
import process from "node:process";
import { Redis } from "ioredis";
import { createClient } from "redis";

const url = process.argv[2];

const io = new Redis(url);
assert.equal(await io.sadd("seen", "a", "b"), 2);
assert.deepEqual(await io.smismember("seen", "a", "c"), [1, 0]);
assert.equal(await io.set("job", "1", "EX", 60, "NX"), "OK");
assert.deepEqual(await io.multi().incr("job").scard("seen").exec(), [
  [null, 2],
  [null, 2],
]);
assert.equal(await io.call("SADDEX", "online", 60, "ada"), 1);
assert.deepEqual((await io.sscanStream("seen").toArray()).flat().sort(), ["a", "b"]);
await assert.rejects(io.get("seen"), /WRONGTYPE/);
await io.quit();

const client = await createClient({ url }).connect();
const adds = Array.from({ length: 2000 }, (_, number) => client.sAdd("many", `${number % 1000}`));
assert.equal((await Promise.all(adds)).filter(Boolean).length, 1000);
assert.equal(await client.set("job", "1", { condition: "NX" }), null);
assert.deepEqual(await client.multi().get("job").sCard("many").exec(), ["2", 1000]);
assert.deepEqual((await client.sMembers("seen")).sort(), ["a", "b"]);
await client.close();
