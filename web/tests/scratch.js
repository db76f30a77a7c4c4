// What the tests share: a browser, a folder to work in, and the command.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { fileURLToPath } from "node:url";

import { CZ, Driver, launch } from "../driver.js";

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
export const DATA = here("../../testdata");
export const SHOTS = here("../../target/web/screenshots");

export function zipListing(path) {
  const options = { encoding: "utf8", maxBuffer: 1 << 28 };
  return JSON.parse(execFileSync("python3", ["-S", here("zip_listing.py"), path], options));
}

export function zipPaths(path) {
  return zipListing(path)
    .map((member) => Buffer.from(member.path_hex, "hex").toString())
    .sort();
}

/**
 * A test that gets a fresh page, and `sh`, which runs bash in a new folder with `cz` on the path. The page
 * must make no request and log no error. `flags` are Chromium's, and other options are the page's.
 */
export function pageTest(name, body, { flags, ...options } = {}) {
  test(name, async () => {
    const folder = mkdtempSync(join(tmpdir(), "cz-"));
    const env = { ...process.env, DATA, PATH: `${dirname(CZ)}:${process.env.PATH}` };
    const sh = (script, ...args) =>
      execFileSync("bash", ["-euo", "pipefail", "-c", script, "-", ...args], {
        cwd: folder,
        env,
        encoding: "utf8",
        stdio: "pipe",
      });
    const browser = await launch(flags);
    try {
      const driver = await Driver.start(browser, options);
      await body({ driver, page: driver.page, sh, at: (path) => join(folder, path) });
      assert.deepEqual(driver.faults, []);
    } finally {
      await browser.close();
      rmSync(folder, { recursive: true });
    }
  });
}

/** Drops real files onto the page, as from a file manager. */
export async function drop(driver, files) {
  const session = await driver.page.context().newCDPSession(driver.page);
  const data = { items: [], files, dragOperationsMask: 1 };
  for (const type of ["dragEnter", "dragOver", "dragOver", "drop"]) {
    await session.send("Input.dispatchDragEvent", { type, x: 100, y: 100, data });
  }
  await driver.page.waitForSelector("#archive:visible, #pack-options:visible, #message.bad");
  return driver.settled();
}

/** Waits until the table shows these names. */
export async function expectRows(page, names) {
  const rows = page.locator("#rows .name");
  for (let tries = 0; tries < 200; tries++) {
    if ((await rows.allTextContents()).join("\0") === names.join("\0")) {
      return;
    }
    await page.waitForTimeout(25);
  }
  assert.deepEqual(await rows.allTextContents(), names);
}

/** The limit on the engine's memory, as a flag for Chromium. */
export function memoryLimit(mebibytes) {
  return `--js-flags=--wasm-max-mem-pages=${mebibytes * 16}`;
}
