// The report and the chart of a real run of the demo.

import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { join } from "node:path";
import { test } from "node:test";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { ERASET, PHONE, open, scrollsSideways, temporaryDirectory } from "./support.js";

test("the report and the chart open offline", async (t) => {
  const directory = temporaryDirectory(t);
  const [report, chart] = ["report.html", "chart.svg"].map((name) => join(directory, name));
  const flags = ["--schemes", "ebr,hp", "--json", "--report", report, "--chart", chart];
  const { stdout } = await promisify(execFile)(ERASET, ["demo", ...flags]);
  const { method, schemes } = JSON.parse(stdout);

  const openOffline = async (file) => {
    const url = pathToFileURL(file).href;
    const { page, errors, requests } = await open(t, url, { offline: true, ...PHONE });
    assert.deepEqual({ errors, requests }, { errors: [], requests: [url] });
    const rises = await page.locator("polyline").evaluateAll((lines) => {
      return lines.slice(0, 4).map((line) => line.getBBox().height > 100);
    });
    assert.deepEqual(rises, [true, false, true, false], "ebr climbs and hp does not, twice");
    return page;
  };

  await openOffline(chart);
  const page = await openOffline(report);
  const text = await page.locator("main").textContent();
  for (const sentence of [...method, ...schemes.map(({ reason }) => reason)]) {
    assert.ok(text.includes(sentence), sentence);
  }
  assert.equal(await scrollsSideways(page), false);

  const pixels = await page.locator("svg text").evaluateAll((texts) => {
    const shown = texts.filter((text) => text.getClientRects().length > 0);
    return shown.map((text) => parseFloat(getComputedStyle(text).fontSize) * text.getScreenCTM().a);
  });
  assert.ok(pixels.length > 0 && Math.min(...pixels) >= 11, `${Math.min(...pixels)} pixels`);
  assert.match(await page.locator(".legend").first().innerText(), /ebr .*not robust.*\nhp .*price/);
  assert.ok(await page.locator(".legend").first().isVisible());
  const headers = await page.locator(".verdicts tbody tr:first-child td").evaluateAll((cells) => {
    return cells.map((cell) => JSON.parse(getComputedStyle(cell, "::before").content));
  });
  assert.deepEqual(headers, await page.locator(".verdicts thead th + th").allTextContents());
});
