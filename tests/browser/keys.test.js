// What the live page shows of the keys, and what it does to them, against real servers.

import assert from "node:assert/strict";
import { test } from "node:test";
import { duration } from "../../dashboards/page/format.js";
import { PHONE, button, open, reads, scrollsSideways, see, serve } from "./support.js";

const DAY_MS = 86_400_000;

/** @type {(url: string, keys: object[], database?: number) => Promise<void>} */
async function put(url, keys, database = 0) {
  const request = { method: "POST", body: JSON.stringify({ keys }) };
  assert.equal((await fetch(`${url}/v1/keys/put?db=${database}`, request)).status, 200);
}

/** @type {(name: string, ...members: object[]) => object} */
const set = (name, ...members) => ({ name, type: "set", members });

/** @type {(url: string, query?: string) => Promise<object>} */
const fig = async (url, query = "") =>
  (await fetch(`${url}/v1/sets/fruit/members/fig${query}`)).json();

test("a time is given in two units", () => {
  const seconds = [0, 0.25, 59, 59.7, 90, 3599.6, 5400, 7190, 86_390, 2_588_400];
  const words = "0 s, 250 ms, 59 s, 1 min, 1 min 30 s, 1 h, 1 h 30 min, 2 h, 24 h, 29 d 23 h";
  assert.equal(seconds.map(duration).join(", "), words);
});

test("a set's rows and answer go when the form names another", async (t) => {
  const { url } = await serve(t);
  await put(url, [set("fruit", { member: "fig" }), { name: "lease", type: "string", value: "v" }]);
  const { page } = await open(t, url);
  await button(page, "List").click();
  await reads(page, "rows", /fig/);
  await page.getByLabel("Set", { exact: true }).fill("lease");
  assert.equal(await page.locator("#rows tr").count(), 0);
  assert.equal(await page.locator("#answer").innerText(), "");
  await button(page, "List").click();
  await see(page, "“lease” is a string key, and not a set.");
});

test("a set's own expiry shows in a lookup and in a listing", async (t) => {
  const { url } = await serve(t);
  await put(url, [{ ...set("fruit", { member: "fig" }), ttl_ms: 2.5 * DAY_MS }]);
  const { page } = await open(t, url);
  await button(page, "List").click();
  await see(page, "“fruit” has 1 member. The whole set expires in 2 d 12 h.");
  await page.getByLabel("Member").fill("fig");
  await button(page, "Look up").click();
  await see(page, "“fig” is in “fruit”. The whole set expires in 2 d 12 h.");
});

test("Add leaves a present member alone, and Replace does not", async (t) => {
  const { url } = await serve(t);
  await put(url, [set("fruit", { member: "fig", value: "ripe", ttl_ms: DAY_MS })]);
  const { page } = await open(t, url);
  await page.getByLabel("Member").fill("fig");
  await button(page, "Add").click();
  await see(page, "“fig” is already there");
  const { value, ttl_ms: left } = await fig(url);
  assert.deepEqual([value, left > 0], ["ripe", true]);
  await button(page, "Replace").click();
  await see(page, "It now has no value, and no expiry.");
  assert.deepEqual(await fig(url), { present: true });
});

test("a write whose outcome is unknown is not called refused", async (t) => {
  const { page } = await open(t, (await serve(t)).url);
  const error = (status, code) => (route) =>
    route.fulfill({ status, json: { error: { code, message: code } } });
  for (const [answer, words] of [
    [error(504, "outcome_unknown"), /^The outcome is unknown.*: outcome_unknown$/],
    [error(503, "no_leader"), /^The server refused: no_leader$/],
    [(route) => route.fulfill({ status: 502, body: "<h1>Bad Gateway</h1>" }), /is unknown.*502$/],
    [(route) => route.abort(), /is unknown.*no answer came$/],
  ]) {
    await page.route("**/add", answer);
    await page.getByLabel("Member").fill("fig");
    await button(page, "Add").click();
    await reads(page, "answer", words);
  }
});

test("a failure's message goes with its cause", async (t) => {
  const first = await serve(t, ["--faults"]);
  const { page } = await open(t, first.url);
  await see(page, "No thread is stalled.");
  await first.stop();
  await button(page, "List").click();
  await button(page, "Stall a thread").click();
  await reads(page, "answer", /not answering/);
  await reads(page, "fault-error", /no answer came/);
  await serve(t, ["--faults"], new URL(first.url).host);
  await reads(page, "connection", /Live/);
  assert.deepEqual(await page.locator("#answer, #fault-error").allTextContents(), ["", ""]);
});

test("strings are listed as text, a few at a time", async (t) => {
  const { url } = await serve(t);
  const lease = { name: "<i>lease", type: "string", value: "w".repeat(999), ttl_ms: 2 * DAY_MS };
  const jobs = { name: "jobs", type: "list", elements: [{ index: 0, value: "resize" }] };
  await put(url, [lease, jobs, set("fruit", { member: "fig" })]);
  const { page, errors } = await open(t, url, PHONE);
  await reads(page, "strings", /^<i>leasew+…expires in 2 d$/);
  await reads(page, "databases", /^Database 01 set, 1 string, 1 list; 1 expiring$/);
  assert.equal(await scrollsSideways(page), false);

  await put(
    url,
    Array.from({ length: 99 }, (_, n) => ({ name: `k${n}`, type: "string", value: "" })),
  );
  await reads(page, "strings-note", /of 100 strings/);
  const first = await page.locator("#strings .name").first().innerText();
  await button(page, "Show others").click();
  await page.locator("#strings").getByText(first, { exact: true }).waitFor({ state: "detached" });
  assert.deepEqual(errors, []);
});

test("every panel follows the chosen database", async (t) => {
  const { url } = await serve(t);
  await put(url, [set("fruit", { member: "fig", value: "zero" })]);
  await put(url, [set("nuts", { member: "a" }), { name: "k", type: "string", value: "v" }], 3);
  const { page, errors } = await open(t, url);
  await button(page, "List").click();
  await reads(page, "rows", /fig/);

  await button(page, "Database 3").click();
  await reads(page, "largest", /^nuts1$/);
  await reads(page, "strings", /^kv$/);
  assert.equal(await page.locator("#rows tr").count(), 0);
  await page.getByLabel("Member").fill("fig");
  await page.getByLabel("Value").fill("three");
  await button(page, "Add").click();
  await see(page, "Added “fig”.");
  assert.deepEqual([(await fig(url)).value, (await fig(url, "?db=3")).value], ["zero", "three"]);
  assert.deepEqual(errors, []);
});
