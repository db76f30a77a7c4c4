// The conformance vectors, through the page's own buttons.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { basename } from "node:path";

import { DATA, pageTest, zipListing } from "./scratch.js";

const VECTORS = readFileSync(`${DATA}/vectors/manifest.jsonl`, "utf8")
  .trim()
  .split("\n")
  .map((line) => JSON.parse(line));
const VERDICTS = {
  reject: /^(The archive is damaged|This is not a cz archive)/,
  refuse: /^This archive needs a newer/,
};
/** What Linux allows, and so what a manifest's tree can have. */
const [MAX_NAME_SIZE, MAX_PATH_SIZE] = [255, 4095];

const hexOf = (item, key) => item[`${key}_hex`] ?? Buffer.from(item[key] ?? "").toString("hex");

async function open(driver, vector) {
  const message = await driver.open(`${DATA}/vectors/${vector.file}`);
  const isLocked = message.startsWith("This archive is encrypted");
  return isLocked ? driver.unlock(vector.password ?? vector.identity) : message;
}

function fitsOnDisk({ path_hex, target_hex }) {
  const parts = Buffer.from(path_hex, "hex").toString("latin1").split("/");
  const isShort = (target_hex ?? "").length / 2 <= MAX_PATH_SIZE;
  return isShort && parts.every((part) => part.length <= MAX_NAME_SIZE);
}

async function assertTree(driver, { file, tree, status }) {
  const { path } = await driver.saved(() => driver.page.click("#save-zip"));
  const members = zipListing(path);
  const found = new Map(members.filter(fitsOnDisk).map((member) => [member.path_hex, member]));
  for (const item of tree.filter(({ type }) => type !== "fifo")) {
    const member = found.get(hexOf(item, "path"));
    found.delete(hexOf(item, "path"));
    if (!member && item.type === "dir" && item.mode === undefined) {
      continue;
    }
    assert.ok(member, `there is no ${JSON.stringify(item)}`);
    const seconds = Math.floor(item.mtime_ns / 1e9);
    assert.deepEqual(member, {
      ...member,
      type: item.type,
      ...(item.type === "file" && { size: item.size, crc32: item.crc32 }),
      ...(item.type === "symlink" && { target_hex: hexOf(item, "target") }),
      ...(item.mode !== undefined && { mode: item.mode & 0o777 }),
    });
    // As a float, the manifest's time may have been rounded up to the next second.
    assert.ok(!(seconds > 0 && seconds < 2 ** 32) || [0, 1].includes(seconds - member.mtime));
  }
  // Where the stream's name is taken, the page picks another and loses nothing.
  const isRenamed = found.delete(Buffer.from(`${basename(file, ".cz")}.2`).toString("hex"));
  assert.deepEqual([...found.values()], []);
  const leavesOut = status === 1 || tree.some(({ type }) => type === "fifo");
  if (members.every(fitsOnDisk) && !isRenamed) {
    const hasSaidSo = await driver.page.isVisible("#notes");
    assert.equal(hasSaidSo, leavesOut, await driver.page.textContent("#notes"));
  }
}

/** Goes on past a failure, so as to name all that fail. */
async function forEach(vectors, check) {
  const failures = [];
  for (const vector of vectors) {
    await check(vector).catch((error) => failures.push(`${vector.file}: ${error.message}`));
  }
  assert.ok(failures.length === 0, failures.join("\n"));
  assert.ok(vectors.length > 0);
  console.log(`${vectors.length} vectors`);
}

pageTest("every valid vector verifies, and gives each of its trees", async ({ driver, page }) => {
  const valid = VECTORS.filter(({ status }) => status !== 3);
  await forEach(valid, async (vector) => {
    assert.equal(await open(driver, vector), "");
    assert.match(await driver.press("Verify"), /^The archive is sound/);
    await assertTree(driver, vector);
    for (const [index, tree] of (vector.snapshots ?? []).entries()) {
      await page.selectOption("#snapshot", String(vector.numbers?.[index] ?? index + 1));
      assert.equal(await driver.settled(), "");
      await assertTree(driver, { ...vector, tree, status: 0 });
    }
  });
});

pageTest("every invalid vector is rejected or refused", async ({ driver }) => {
  const invalid = VECTORS.filter(({ status }) => status === 3);
  await forEach(invalid, async (vector) => {
    const message = (await open(driver, vector)) || (await driver.press("Verify"));
    assert.match(message, VERDICTS[vector.verdict]);
  });
});
