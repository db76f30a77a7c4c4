import assert from "node:assert/strict";

import { drop, pageTest } from "./scratch.js";

const TREE = `mkdir in; cp -r $DATA/sample $DATA/packed in; cp in/sample/chord.wav 'in/é copy.wav'
  : >in/nothing; touch -d '2021-03-04 05:06:07.5 UTC' in/nothing`;

const CHAINS =
  `bwt+mtf+rle+huffman bwt+arith lzw+huffman lz77+huffman lz77:effort=5+huffman lzm:effort=1
  lzm:effort=3 deflate dict+arith ppm cm delta+arith planes+arith x86+lzm arm64+lzm
  columns+bwt+arith floats+huffman base64+lzm indent+lzm regions+lzm`.split(/\s+/);

/** The entries before a block differ, since a browser shows no folders or owners. */
function blocksOf(sh, archive) {
  const lines = sh('cz inspect --json "$1"', archive).trim().split("\n");
  return lines.map((line) => ({ ...JSON.parse(line), offset: null }));
}

async function pack(driver) {
  await driver.page.click("#pack-options .primary");
  assert.equal(await driver.settled(), "");
  return driver.saved(() => driver.page.click("#save-archive"));
}

async function pick(page, input, paths) {
  await page.click("#pack-tab");
  await page.setInputFiles(`#${input}-input`, paths);
}

pageTest("every level gives the blocks that the command does", async ({ driver, page, sh, at }) => {
  sh(TREE);
  await pick(page, "pick-folder", at("in"));
  for (let level = 1; level <= 9; level++) {
    await page.selectOption("#level", String(level));
    const { name, path } = await pack(driver);
    assert.equal(name, "in.cz");
    sh(
      `rm -rf out; cz extract "$1" -C out; diff -r in out/in; cz create -f -${level} a.cz in`,
      path,
    );
    assert.deepEqual(blocksOf(sh, path), blocksOf(sh, "a.cz"));
    const summaries = await page.locator("#pack-map summary").allTextContents();
    const chains = blocksOf(sh, path).map(({ chain }) => chain);
    assert.deepEqual(
      summaries.map((summary) => summary.split(", ").at(-1)),
      chains,
    );
  }
  assert.equal(sh("date -ur out/in/nothing +%FT%T.%1N"), "2021-03-04T05:06:07.5\n");
});

pageTest("each stage gives the bytes that the command does", async ({ driver, page, sh, at }) => {
  // Runs, repeats at all distances, noise, text and machine code.
  sh(`mkdir in; cp $DATA/sample/* in; head -c 300K "$BASH" >in/program
      python3 -c "
import random, sys
random.seed(1); out = bytearray(b'x')
while len(out) < 600_000:
    size, start = int(2 ** random.uniform(0, 9)), random.randrange(len(out))
    out += random.choice([random.randbytes(1) * size, random.randbytes(size), out[start : start + size]])
sys.stdout.buffer.write(out)" >in/patchwork`);
  await pick(page, "pick-folder", at("in"));
  for (const chain of CHAINS) {
    await page.fill("#chain", chain);
    const { path } = await pack(driver);
    sh('cz verify -q "$1"; cz create -f --chain "$2" a.cz in', path, chain);
    assert.deepEqual(blocksOf(sh, path), blocksOf(sh, "a.cz"), chain);
  }
});

pageTest("dropped files are packed, but not beside a folder", async ({ driver, page, sh, at }) => {
  sh("mkdir in; echo a >a; echo b >b");
  assert.match(await drop(driver, [at("a"), at("in")]), /takes a folder only on its own/);
  assert.equal(await drop(driver, [at("a"), at("b")]), "");
  assert.equal(await page.textContent("#pack-summary"), "2 files, 4 B");
  assert.equal(sh('cz cat "$1" a b', (await pack(driver)).path), "a\nb\n");
});

pageTest("a chain is used, and the result is shown", async ({ driver, page, sh, at }) => {
  sh("seq 100000 >b.txt; echo x >a.txt");
  await pick(page, "pick-files", [at("b.txt"), at("a.txt")]);
  await page.fill("#chain", "bwt+mtff");
  assert.match(await driver.press("Pack"), /mtff/);
  await page.fill("#chain", " bwt+mtf+huffman ");
  const { name, path } = await pack(driver);
  assert.equal(name, "a.txt-and-1-more.cz");
  assert.match(sh('cz inspect "$1"; cz cat "$1" b.txt | cmp - b.txt', path), /bwt\+mtf\+huffman/);
  const [before, after] = [588_897, Number(sh('stat -c %s "$1"', path))];
  const shown = await page.locator("#packed dd").allTextContents();
  const sizes = [before, after].map((bytes) => `${(bytes / 1024).toFixed(1)} KiB`);
  assert.deepEqual(shown.slice(0, 3), [...sizes, (before / after).toFixed(2)]);
  assert.match(shown[3], /^\d+\.\d\d s$/);
});

pageTest("a dropped folder is packed whole, under a password", async ({ driver, page, sh, at }) => {
  sh(
    "mkdir -p in/many; touch in/{a.lnk,b:c,d.} 'in/e\\\\f'; for n in $(seq 250); do echo $n >in/many/$n; done",
  );
  assert.equal(await drop(driver, [at("in")]), "");
  await page.getByText("Encrypt with a password").click();
  await page.fill("#new-password", "sesame");
  assert.equal(await driver.press("Pack"), "The two passwords differ.");
  await page.fill("#repeated-password", "sesame");
  const { path } = await pack(driver);
  sh('CZ_PASSWORD=sesame cz extract "$1" -C out; diff -r in out/in', path);
  assert.equal(await page.textContent("#sealed"), "set");

  await page.fill("#new-password", "other");
  assert.ok(await page.isHidden("#save-archive"));
  await pick(page, "pick-files", at("in/many/1"));
  assert.equal(sh('cz list "$1"', (await pack(driver)).path), "1\n");
  assert.equal(await page.textContent("#sealed"), "none");
});

pageTest(
  "a file that has changed since it was picked is named",
  async ({ driver, page, sh, at }) => {
    sh("echo old >a; touch -d 2001-01-01 a");
    await pick(page, "pick-files", at("a"));
    await page.getByText("1 file, 4 B").waitFor();
    sh("echo newer >a");
    assert.match(await driver.press("Pack"), /cannot read a: it was changed or removed/);
    assert.ok(await page.isHidden("#packed"));
  },
);

pageTest("progress shows, and Cancel leaves the page working", async ({ driver, page, sh, at }) => {
  sh("seq 9000000 >big; echo hi >small");
  await pick(page, "pick-files", at("big"));
  await page.fill("#chain", "cm");
  await page.click("#pack-options .primary");
  // The bar has a value from the start, before any progress has been reported.
  await page.waitForSelector("#job-bytes:not(:empty)", { timeout: 120_000 });
  await page.waitForSelector("#progress[value]");
  assert.match(await page.textContent("#job-bytes"), /of 67.6 MiB$/);
  assert.equal(await driver.press("Cancel"), "Cancelled.");
  assert.ok(await page.isHidden("#packed"));
  await pick(page, "pick-files", at("small"));
  assert.equal(sh('cz cat "$1" small', (await pack(driver)).path), "hi\n");
});
