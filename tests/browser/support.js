// Starts the binary in ERASET and a real Chromium, and cleans up after each test.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { after } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { chromium } from "playwright-core";

/** @import { TestContext } from "node:test" */
/** @import { BrowserContextOptions, Page } from "playwright-core" */

/** This only keeps a failing test from hanging. */
const PATIENCE_MS = 60_000;

export const ERASET = process.env.ERASET ?? assert.fail("set ERASET to the binary to test");
export const PHONE = { viewport: { width: 360, height: 740 } };

const browser = await chromium.launch({
  executablePath:
    process.env.CHROMIUM ??
    execFileSync("sh", ["-c", "command -v chromium"], { encoding: "utf8" }).trim(),
  args: ["--disable-gpu", "--disable-quic"],
});
after(() => browser.close());

/**
 * @param {TestContext} t
 * @returns {string}
 */
export function temporaryDirectory(t) {
  const directory = mkdtempSync(join(tmpdir(), "eraset-"));
  t.after(() => rmSync(directory, { recursive: true, maxRetries: 5 }));
  return directory;
}

/**
 * Loopback ports that were free a moment ago.
 * @param {number} count
 * @returns {Promise<number[]>}
 */
async function freePorts(count) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, "127.0.0.1"));
  await Promise.all(servers.map((server) => once(server, "listening")));
  const ports = servers.map((server) => server.address().port);
  await Promise.all(servers.map((server) => once(server.close(), "close")));
  return ports;
}

/**
 * Runs `eraset serve` until the test ends, or until it is stopped.
 * @param {TestContext} t
 * @param {string[]} [flags]
 * @param {string} [address]
 * @returns {Promise<{ url: string, stop: () => Promise<unknown> }>}
 */
export async function serve(t, flags = [], address = "127.0.0.1:0") {
  const child = spawn(ERASET, ["serve", "--listen", address, ...flags]);
  const closed = once(child, "close");
  const stop = () => {
    child.kill("SIGKILL");
    return closed;
  };
  t.after(stop);
  let log = "";
  child.stderr.on("data", (text) => (log += text));
  for await (const line of createInterface(child.stdout)) {
    return { url: line.replace("listening on ", ""), stop };
  }
  await closed;
  return assert.fail(`the server did not start: ${log}`);
}

/**
 * Opens a page, and collects its console errors, uncaught exceptions and requests.
 * @param {TestContext} t
 * @param {string} url
 * @param {BrowserContextOptions} [options]
 * @returns {Promise<{ page: Page, errors: string[], requests: string[] }>}
 */
export async function open(t, url, options) {
  const page = await browser.newPage(options);
  t.after(() => page.close());
  page.setDefaultTimeout(PATIENCE_MS);
  const [errors, requests] = [[], []];
  page.on("console", (message) => message.type() === "error" && errors.push(message.text()));
  page.on("pageerror", (error) => errors.push(String(error)));
  page.on("request", (request) => requests.push(request.url()));
  await page.goto(url);
  return { page, errors, requests };
}

/**
 * @param {string} what
 * @param {() => Promise<boolean>} condition
 */
export async function eventually(what, condition) {
  const deadline = Date.now() + PATIENCE_MS;
  while (!(await condition())) {
    assert.ok(Date.now() < deadline, `gave up waiting until ${what}`);
    await sleep(100);
  }
}

/**
 * @param {Page} page
 * @returns {Promise<boolean>}
 */
export function scrollsSideways(page) {
  return page.locator("html").evaluate((root) => root.scrollWidth > root.clientWidth);
}

/** @type {(page: Page, name: string) => import("playwright-core").Locator} */
export const button = (page, name) => page.getByRole("button", { name, exact: true });

/** @type {(page: Page, text: string | RegExp) => Promise<void>} */
export const see = (page, text) => page.getByText(text).filter({ visible: true }).waitFor();

/** @type {(page: Page, id: string, pattern: RegExp) => Promise<void>} */
export const reads = (page, id, pattern) =>
  page.locator(`#${id}`, { hasText: pattern }).waitFor({ state: "attached" });

/**
 * Starts the nodes `a`, `b` and `c` of a cluster.
 * @param {TestContext} t
 * @param {string[]} [flags]
 */
export async function serveCluster(t, flags = []) {
  const names = ["a", "b", "c"];
  const ports = await freePorts(names.length);
  const peers = names.map((name, index) => `${name}=127.0.0.1:${ports[index]}`).join(",");
  const common = ["--peers", peers, "--workers", "1", ...flags];
  return Promise.all(
    names.map((name) => serve(t, ["--node", name, "--data-dir", temporaryDirectory(t), ...common])),
  );
}
