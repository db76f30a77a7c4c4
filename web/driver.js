// Uses the built page in headless Chromium, as a person would. The tests and the benchmark share this.

import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";

import { chromium } from "playwright-core";

export const PAGE = new URL("../target/web/cz.html", import.meta.url).href;
/** The command to hold the page against. */
export const CZ = process.env.CZ ?? fileURLToPath(new URL("../target/debug/cz", import.meta.url));

/** @param {string[]} flags More for Chromium, which is `$CHROMIUM` or else on the path. */
export function launch(flags = []) {
  const executablePath =
    process.env.CHROMIUM ?? execFileSync("which", ["chromium"], { encoding: "utf8" }).trim();
  // The last keeps Chromium's own services off the network.
  const args = [...flags, "--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND"];
  return chromium.launch({ executablePath, args });
}

export class Driver {
  /** @type {string[]} Each request that the page has made, and each error that it has logged. */
  faults = [];

  /** @param {import("playwright-core").Page} page */
  constructor(page) {
    this.page = page;
    page.on("pageerror", (error) => this.faults.push(String(error)));
    page.on("console", (line) => line.type() === "error" && this.faults.push(line.text()));
    page.on("request", (request) => {
      const url = request.url();
      if (url !== PAGE && !/^(blob|data):/.test(url)) {
        this.faults.push(`a request for ${url}`);
      }
    });
  }

  /**
   * @param {import("playwright-core").Browser} browser
   * @param {import("playwright-core").BrowserContextOptions} options
   */
  static async start(browser, options = {}) {
    const driver = new Driver(
      await browser.newPage({ locale: "en-GB", timezoneId: "UTC", ...options }),
    );
    await driver.page.goto(PAGE);
    await driver.page.waitForSelector("#stages:not(:empty)", { state: "attached" });
    return driver;
  }

  /** Waits for the job, if there is one, and gives the page's message. */
  settled() {
    return this.page.evaluate(async () => {
      const [job, message] = ["job", "message"].map((id) => document.getElementById(id));
      while (!job?.hidden) {
        await new Promise((resolve) => setTimeout(resolve, 2));
      }
      return message?.textContent ?? "";
    });
  }

  /** @param {string[]} files */
  async open(...files) {
    await this.page.setInputFiles("#pick-archive-input", files);
    return this.settled();
  }

  /** @param {string} name What a button says. */
  async press(name) {
    await this.page.getByRole("button", { name, exact: true }).last().click();
    return this.settled();
  }

  /** @param {string} secret */
  async unlock(secret) {
    await this.page.fill("#secret", secret);
    return this.press("Unlock");
  }

  /**
   * Gives the name and the path of what `act` makes the browser save.
   * @param {() => Promise<unknown>} act
   */
  async saved(act) {
    const [download] = await Promise.all([this.page.waitForEvent("download"), act()]);
    return { name: download.suggestedFilename(), path: await download.path() };
  }
}
