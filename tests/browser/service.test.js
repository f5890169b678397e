// What the live page shows an operator, against real servers.

import assert from "node:assert/strict";
import { test } from "node:test";
import {
  PHONE,
  eventually,
  open,
  reads,
  scrollsSideways,
  serve,
  serveCluster,
  temporaryDirectory,
} from "./support.js";

/** @type {(url: string, set: string, members: unknown[]) => Promise<Response>} */
const add = (url, set, members) =>
  fetch(`${url}/v1/sets/${encodeURIComponent(set)}/add`, {
    method: "POST",
    body: JSON.stringify({ members }),
  });

test("the largest sets come first, stay text, and lead to a lookup", async (t) => {
  const { url } = await serve(t);
  const long = `<i>${"w".repeat(300)}`;
  await add(url, "a", [1]);
  await add(url, long, [1, 2]);
  await add(url, "z", [1, 2, { member: "fig", value: "ripe", ttl: "5h" }]);
  const { page, errors } = await open(t, url, PHONE);
  await reads(page, "largest", /^z3<i>w+…2a1$/);
  assert.equal(await page.locator("main i").count(), 0);
  assert.equal(await scrollsSideways(page), false);

  await page.getByRole("button", { name: "z", exact: true }).click();
  await reads(page, "answer", /“z” has 3 members/);
  await page.keyboard.type("fig");
  await page.keyboard.press("Enter");
  await reads(
    page,
    "answer",
    /“fig” is in “z”, with the value “ripe”, for another (5 h|4 h 5\d min)\./,
  );
  assert.deepEqual(errors, []);
});

test("bytes that are not text are shown in base64", async (t) => {
  const { url } = await serve(t);
  const members = [{ member_base64: "/w==", value_base64: "/g==" }];
  const keys = [
    { name: "fruit", type: "set", members },
    { name_base64: "/Q==", type: "set", members },
  ];
  const reply = await fetch(`${url}/v1/keys/put`, {
    method: "POST",
    body: JSON.stringify({ keys }),
  });
  assert.equal(reply.status, 200);
  const { page } = await open(t, url);
  await reads(page, "largest", /\/Q== \(base64\)/);
  await page.getByRole("button", { name: "fruit" }).click();
  await reads(page, "rows", /^\/w== \(base64\)\/g== \(base64\)$/);
});

test("memory is shown against its cap, and refusals by their cause", async (t) => {
  const { url } = await serve(t, ["--max-memory", "16MiB"]);
  const { page } = await open(t, url);
  await reads(page, "held", /of 16 MiB/);
  await page.getByText("None since the server started.").waitFor();
  assert.equal(await page.locator("#held").getAttribute("data-health"), "good");

  const value = "v".repeat(50_000);
  for (let member = 0; (await add(url, "s", [{ member: `${member}`, value }])).ok; member++) {
    assert.ok(member < 1000, "the cap is never reached");
  }
  await fetch(`${url}/v1/sets/s/members/m?ttl=soon`, { method: "PUT" });
  await page.locator('#held[data-health="bad"]').waitFor();
  assert.ok((await page.locator("#cap").evaluate((meter) => meter.value)) > 0.9);
  await reads(page, "errors", /memory_full1 lately, 1 in all/);
  await reads(page, "errors", /bad_request1 lately, 1 in all/);
});

test("it shows hits, misses and evictions", async (t) => {
  const { url } = await serve(t, ["--max-memory", "4MiB", "--evict", "all"]);
  const { page } = await open(t, url);
  await reads(page, "cache", /No reads lately/);

  await add(url, "s", ["m"]);
  for (const set of ["s", "s", "s", "none"]) await fetch(`${url}/v1/sets/${set}/members/m`);
  await reads(page, "cache", /75% of reads hit\s*Hits: 3. Misses: 1./);

  const value = "v".repeat(100_000);
  for (let set = 0; set < 60; set++) await add(url, `s${set}`, [{ member: "m", value }]);
  await reads(page, "cache", /Keys evicted: [1-9]\d lately, [1-9]\d in all/);
});

test("it shows the disk, or that there is none", async (t) => {
  const { page } = await open(t, (await serve(t)).url);
  await reads(page, "disk", /Not in use/);
  await reads(page, "replication", /Alone/);

  const { url } = await serve(t, ["--data-dir", temporaryDirectory(t)]);
  await page.goto(url);
  await reads(page, "disk", /Sound\s*[1-9][\d.,]* .iB free/);
  await add(url, "s", [1]);
  await reads(page, "disk", /99% of syncs take under \d/);

  // A test cannot break a disk without being root, so the real reading is altered on its way.
  for (const [gauge, words, cause] of [
    ["eraset_disk_full", /Full\s*Adds are refused/, /^disk full3/],
    ["eraset_disk_failing", /Failing\s*Writes are refused/, /^disk full or failing3/],
  ]) {
    await page.route("**/metrics", async (route) => {
      const text = await (await fetch(`${url}/metrics`)).text();
      const errors = /^(eraset_errors_total{code="disk_failing"}) 0/m;
      await route.fulfill({
        body: text.replace(errors, "$1 3").replace(`\n${gauge} 0`, `\n${gauge} 1`),
      });
    });
    await reads(page, "disk", words);
    await reads(page, "errors", cause);
  }
  await page.unrouteAll({ behavior: "wait" });
});

test("a node shows its role, its term, and the loss of a peer and of the majority", async (t) => {
  const nodes = await serveCluster(t);
  const { page } = await open(t, nodes[0].url);
  await reads(
    page,
    "replication",
    /Node a: (leader|follower)\s*Term [1-9].*\sLag, in entries: \d+\.\sNodes: .*\(leader/,
  );

  await nodes[1].stop();
  await reads(page, "replication", /with 1 out of reach.*b \(unreachable\)/s);
  await nodes[2].stop();
  await reads(page, "replication", /with no leader/);
  await eventually("the cause shows", () => page.getByText("The server is not ready:").isVisible());
});
