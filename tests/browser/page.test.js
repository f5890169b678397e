// The live page, against real servers.

import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import {
  PHONE,
  button,
  eventually,
  open,
  reads,
  scrollsSideways,
  see,
  serve,
  serveCluster,
  temporaryDirectory,
} from "./support.js";

/** @import { Page } from "playwright-core" */

/**
 * The number shown under a label.
 * @type {(page: Page, label: string) => Promise<number>}
 */
async function readout(page, label) {
  const text = await page.locator(`dt:has-text("${label}") + dd`).innerText();
  return parseFloat(text.replaceAll(",", ""));
}

/**
 * How much of the main chart's height is under the line of retired nodes, at its highest.
 * @type {(page: Page) => Promise<number>}
 */
function retiredHeight(page) {
  return page.locator("#nodes canvas").evaluate((canvas) => {
    const { width, height } = canvas;
    const { data } = canvas.getContext("2d").getImageData(0, 0, width, height);
    const firstRed = data.findIndex(
      (red, at) => at % 4 === 0 && data[at + 3] === 255 && red > data[at + 2] + 100,
    );
    return firstRed < 0 ? 0 : 1 - firstRed / data.length;
  });
}

test("retired nodes climb under a stall and fall on release", async (t) => {
  const { url } = await serve(t, ["--scheme", "ebr", "--faults"]);
  const { page, errors, requests } = await open(t, url);
  await see(page, "EBR gives up robustness.");

  await button(page, "Start churn").click();
  await see(page, "Members come and go.");
  for (const label of ["Active", "Process", "Operations a second", "Median"]) {
    await eventually(`${label} shows`, async () => (await readout(page, label)) > 0);
  }

  await button(page, "Stall a thread").click();
  await see(page, "A thread is stalled");
  await eventually("retired climbs", async () => (await readout(page, "not yet freed")) > 100_000);
  assert.ok((await retiredHeight(page)) > 0.75);
  assert.match(await page.locator("#detail").innerText(), /removed [1-9][\d,]+ nodes.* freed \d/);

  await button(page, "Release").click();
  await eventually("retired falls", async () => (await readout(page, "not yet freed")) < 20_000);
  await see(page, "The thread has moved on.");

  await button(page, "Stop churn").click();
  await eventually("the set is gone", async () => (await readout(page, "Active")) === 0);
  assert.deepEqual(errors, []);
  assert.deepEqual([...new Set(requests.map((request) => new URL(request).origin))], [url]);
});

test("each scheme shows the property that it gives up", async (t) => {
  for (const [scheme, lacking, expectation] of [
    ["ibr", "Not widely applicable", "then level off"],
    ["vbr", "Not easy to integrate", "to stay low"],
    ["rc", "Not robust", "does not provoke the worst case"],
  ]) {
    const { page } = await open(t, (await serve(t, ["--scheme", scheme])).url);
    await see(page, expectation);
    assert.deepEqual(await page.locator(".lacks strong").allInnerTexts(), [lacking]);
  }
});

test("a learner is told the price, the next scheme to try, and what ends or flattens a stall", async (t) => {
  const { url } = await serve(t, ["--scheme", "ebr", "--faults", "--max-memory", "8MiB"]);
  const { page } = await open(t, url);
  for (const words of ["The price: no bound on memory.", "--scheme hp", "ends after a minute"]) {
    await see(page, words);
  }
  await button(page, "Start churn").click();
  await see(page, "Members come and go.");
  await button(page, "Stall a thread").click();
  await see(page, /The stall ends by itself in \d+ s/);
  await see(page, /capped at 8 MiB.* That flattens the curve, not the scheme/);
});

test("the churn starts again after a kill has left its set behind", async (t) => {
  const flags = ["--faults", "--data-dir", temporaryDirectory(t)];
  const first = await serve(t, flags);
  const { page } = await open(t, first.url);
  await button(page, "Start churn").click();
  await see(page, "Members come and go.");
  await fetch(`${first.url}/v1/sets/s/members/synced`, { method: "PUT" });
  await first.stop();
  await serve(t, flags, new URL(first.url).host);
  await see(page, "No thread is stalled.");
  assert.ok((await (await fetch(`${first.url}/v1/sets/eraset-churn`)).json()).size > 0);
  await button(page, "Start churn").click();
  await see(page, "Members come and go.");
});

test("a follower sends the learner to the leader for the churn", async (t) => {
  const nodes = await serveCluster(t, ["--faults", "--election-timeout", "3s"]);
  let leads = [];
  await eventually("one node leads", async () => {
    leads = await Promise.all(nodes.map(async ({ url }) => (await fetch(`${url}/leader`)).ok));
    return leads.includes(true);
  });
  const { page } = await open(t, nodes[leads.indexOf(false)].url);
  await reads(page, "detail", new RegExp(`page of the leader, node ${"abc"[leads.indexOf(true)]}`));
  assert.equal(await button(page, "Start churn").getAttribute("aria-disabled"), "true");
  await page.goto(nodes[leads.indexOf(true)].url);
  await button(page, "Start churn").click();
  await see(page, "Members come and go.");
});

test("without --faults it says how to turn them on", async (t) => {
  const { page, errors } = await open(t, (await serve(t)).url);
  await see(page, "eraset serve --faults");
  assert.equal(await button(page, "Stall a thread").count(), 0);
  assert.deepEqual(errors, []);
});

test("it asks for the token, and keeps it over a reload", async (t) => {
  const file = join(temporaryDirectory(t), "token");
  writeFileSync(file, "open-sesame-open-sesame\n");
  const { page, requests } = await open(t, (await serve(t, ["--token-file", file])).url);
  const enter = async (token) => {
    await page.getByLabel("Token").fill(token);
    await page.keyboard.press("Enter");
  };
  await enter("wrong");
  await see(page, "did not accept that token");
  await enter(" open-sesame-open-sesame ");
  await see(page, "Nodes in memory");
  await page.reload();
  await see(page, "Nodes in memory");
  assert.ok(!requests.some((request) => request.includes("sesame")));
});

test("it says when the server is gone, and follows the one that comes back", async (t) => {
  const first = await serve(t, ["--scheme", "ebr"]);
  const { page } = await open(t, first.url);
  await see(page, "EBR gives up");
  await first.stop();
  // A panel whose request was under way may say so too, and sooner.
  await reads(page, "outage", /The server is not answering/);
  await serve(t, ["--scheme", "hp", "--faults"], new URL(first.url).host);
  await see(page, "HP gives up wide applicability.");
  await see(page, "Stall a thread");
  const complaints = page.getByText("The server is not answering.").filter({ visible: true });
  await complaints.first().waitFor({ state: "detached" });
});

test("the keyboard alone runs the experiment and adds a member", async (t) => {
  const { page, errors } = await open(t, (await serve(t, ["--faults"])).url);
  await see(page, "No thread is stalled.");
  const press = async (...keys) => {
    for (const key of keys) await page.keyboard.press(key);
  };
  for (const outcome of ["Members come and go.", "A thread is stalled", "has moved on."]) {
    await press("Tab");
    await page.locator(':focus[aria-disabled="false"]').waitFor();
    await press("Enter");
    await see(page, outcome);
  }
  await press("Tab", "Tab", "f", "i", "g", "Enter");
  await see(page, "“fig” is not in “fruit”.");
  await press("Tab", "Tab", "Tab", "Tab", "Enter");
  await see(page, "Added “fig”.");
  assert.deepEqual(errors, []);
});

test("markup and odd characters in a member stay text", async (t) => {
  const { url } = await serve(t);
  const { page, errors } = await open(t, url);
  const markup = '<img src=x onerror="alert(1)">';
  await page.getByLabel("Set", { exact: true }).fill("a/b?<i>#%");
  await page.getByLabel("Value").fill(markup);
  for (const member of [markup, "a/../b +%2F", ".."]) {
    await page.getByLabel("Member").fill(member);
    await button(page, "Add").click();
    await see(page, `Added “${member}”.`);
    assert.deepEqual(await page.getByRole("cell").allInnerTexts(), [member, markup, ""]);
    await button(page, "Look up").click();
    await see(page, `“${member}” is in “a/b?<i>#%”`);
    assert.equal(await page.locator("main img, main i").count(), 0);
    await button(page, "Remove").click();
    await see(page, `Removed “${member}”.`);
    await button(page, "Look up").click();
    await see(page, `“${member}” is not in`);
  }
  assert.deepEqual(errors, []);
  assert.match((await fetch(url)).headers.get("content-security-policy"), /default-src 'none'/);
});

test("a long set is listed page by page, and a refusal is explained", async (t) => {
  const { url } = await serve(t);
  const members = Array.from({ length: 30 }, (_, index) => `m${index}`);
  await fetch(`${url}/v1/sets/fruit/add`, { method: "POST", body: JSON.stringify({ members }) });
  const { page } = await open(t, url);
  await button(page, "List").click();
  await see(page, "“fruit” has 30 members.");
  await button(page, "Show more").evaluate((more) => [more.click(), more.click()]);
  await button(page, "Show more").waitFor({ state: "hidden" });
  const listed = await page.locator("td:first-child").allInnerTexts();
  assert.deepEqual(listed.sort(), members.sort());

  await page.getByLabel("Member").fill("fig");
  await page.getByLabel("Expires in").fill("soon");
  await button(page, "Add").click();
  await page.getByText(/The server refused: .*ttl/).waitFor();
});

test("it fits a phone, and follows dark mode", async (t) => {
  const { page, errors } = await open(t, (await serve(t, ["--faults"])).url, PHONE);
  await page.getByLabel("Member").fill("w".repeat(500));
  await button(page, "Add").click();
  await see(page, "Added");
  assert.equal(await scrollsSideways(page), false);

  const brightness = () =>
    page.evaluate(() => Number(getComputedStyle(document.body).backgroundColor.match(/\d+/)));
  assert.ok((await brightness()) > 200);
  await page.emulateMedia({ colorScheme: "dark" });
  assert.ok((await brightness()) < 50);
  assert.deepEqual(errors, []);
});
