// Times the page beside `cz extract -j 1`: CZ=../target/release/cz node bench.js FOLDER [LEVEL]...
//
// The page's time runs from the click on "Save all as zip" until the zip is handed to the browser, plus the
// time that it took to open the archive. Each run starts a new browser, so no compiled code is kept.

import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

import { CZ, Driver, launch } from "./driver.js";

const RUNS = 7;
/** About what a person takes to pick a file. */
const PAUSE_MS = 1500;

const [folder, ...levels] = process.argv.slice(2);
if (folder === undefined) {
  throw new Error("usage: node bench.js FOLDER [LEVEL]...");
}
const scratch = mkdtempSync(join(tmpdir(), "cz-"));
const [archive, out] = [join(scratch, "a.cz"), join(scratch, "out")];

/** Adds up the time for which the page shows a job. */
function startClock() {
  const job = document.getElementById("job");
  let [start, sum] = [0, 0];
  const observer = new MutationObserver(() => {
    sum += job?.hidden ? performance.now() - start : 0;
    start = performance.now();
    document.title = String(sum);
  });
  observer.observe(job ?? document, { attributeFilter: ["hidden"] });
}

/** @param {string} original */
async function timePage(original) {
  const browser = await launch();
  const driver = await Driver.start(browser);
  await driver.page.evaluate(startClock);
  await driver.page.waitForTimeout(PAUSE_MS);
  await driver.open(archive);
  await driver.page.waitForTimeout(PAUSE_MS);
  const zip = await driver.saved(() => driver.page.click("#save-zip"));
  const time = Number(await driver.page.title());
  execFileSync("unzip", ["-q", zip.path, "-d", out]);
  execFileSync("diff", ["-r", "--no-dereference", original, out]);
  rmSync(out, { recursive: true });
  await browser.close();
  return time;
}

function timeCommand() {
  const start = performance.now();
  execFileSync(CZ, ["extract", "-q", "-j", "1", archive, "-C", out]);
  const time = performance.now() - start;
  rmSync(out, { recursive: true });
  return time;
}

/** @param {number[]} times */
function median(times) {
  return times.sort((a, b) => a - b)[times.length >> 1] ?? NaN;
}

console.log("level  page ms  cz ms  ratio");
for (const level of levels.length > 0 ? levels : ["2", "6"]) {
  execFileSync(CZ, ["create", "-q", "-f", `-${level}`, archive, "-C", folder, "."]);
  const pageTimes = [];
  const commandTimes = [];
  for (let run = 0; run < RUNS; run++) {
    commandTimes.push(timeCommand());
    pageTimes.push(await timePage(folder));
  }
  const [page, command] = [median(pageTimes), median(commandTimes)];
  const cells = [page.toFixed(0).padStart(7), command.toFixed(0).padStart(5)];
  console.log([level.padStart(5), ...cells, (page / command).toFixed(2).padStart(5)].join("  "));
}
rmSync(scratch, { recursive: true });
