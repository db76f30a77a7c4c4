// The keyboard, narrow screens and both colour schemes. The screenshots go to target/web/screenshots.

import assert from "node:assert/strict";

import { DATA, expectRows, pageTest, SHOTS } from "./scratch.js";

/** Presses Tab until the element that says `label` has the focus. */
async function tabTo(page, label) {
  const focused = () => document.activeElement.ariaLabel ?? document.activeElement.textContent;
  for (let presses = 0; presses < 60; presses++) {
    if ((await page.evaluate(focused)) === label) {
      return;
    }
    await page.keyboard.press("Tab");
  }
  assert.fail(`Tab does not reach "${label}"`);
}

async function use(driver, label, key = "Enter") {
  await tabTo(driver.page, label);
  await driver.page.keyboard.press(key);
  return driver.settled();
}

async function choose(driver, label, path) {
  const chooser = driver.page.waitForEvent("filechooser");
  await use(driver, label);
  await (await chooser).setFiles(path);
  return driver.settled();
}

pageTest("all of it works by keyboard", async ({ driver, page, sh, at }) => {
  sh("mkdir -p in/sub; echo a >in/a; echo b >in/sub/b; cz create a.cz in");
  await choose(driver, "Choose an archive", at("a.cz"));
  assert.match(await use(driver, "Verify"), /^The archive is sound/);
  await use(driver, "sub/");
  await expectRows(page, ["b"]);
  assert.equal((await driver.saved(() => use(driver, "b"))).name, "b");
  assert.equal(await page.evaluate(() => document.activeElement.textContent), "b");
  await use(driver, "Select b", "Space");
  assert.equal((await driver.saved(() => use(driver, "Save 1 selected as zip"))).name, "a.zip");

  await page.focus("#open-tab");
  await use(driver, "Pack");
  await choose(driver, "Choose files", at("in/a"));
  await use(driver, "Pack");
  assert.equal((await driver.saved(() => page.keyboard.press("Enter"))).name, "a.cz");
});

/** The contrast ratio of WCAG, between the colour of `selector` and what lies behind it. */
function contrastOf(selector) {
  const luminance = (colour) => {
    const channels = colour.match(/[\d.]+/g).map((value) => ((value / 255 + 0.055) / 1.055) ** 2.4);
    return 0.2126 * channels[0] + 0.7152 * channels[1] + 0.0722 * channels[2];
  };
  let behind = document.querySelector(selector);
  const text = luminance(getComputedStyle(behind).color);
  while (getComputedStyle(behind).backgroundColor === "rgba(0, 0, 0, 0)") {
    behind = behind.parentElement;
  }
  const paper = luminance(getComputedStyle(behind).backgroundColor);
  return (Math.max(text, paper) + 0.05) / (Math.min(text, paper) + 0.05);
}

for (const [size, viewport] of Object.entries({
  wide: { width: 960, height: 720 },
  phone: { width: 320, height: 640 },
})) {
  for (const colorScheme of ["light", "dark"]) {
    const check = async ({ driver, page, sh, at }) => {
      const shoot = async (name) => {
        await page.evaluate(() => scrollTo(0, 0));
        await page.screenshot({
          path: `${SHOTS}/${size}-${colorScheme}-${name}.png`,
          fullPage: true,
        });
        assert.equal(
          await page.evaluate(() => document.documentElement.scrollWidth),
          viewport.width,
        );
      };
      sh(`mkdir trip; cp -r $DATA/sample $DATA/packed trip; cz snapshot trip.cz trip
          echo notes >trip/${"a_long_name_".repeat(8)}.txt; cz snapshot trip.cz trip`);
      await driver.open(at("trip.cz"));
      await driver.press("Map of blocks");
      await driver.press("Verify");
      await shoot("open");
      for (const selector of ["h1", "#message", "#save-zip", "#rows .link", "#rows .date"]) {
        assert.ok((await page.evaluate(contrastOf, selector)) >= 4.5, selector);
      }
      const paper = await page.evaluate(() => getComputedStyle(document.body).backgroundColor);
      assert.equal(paper === "rgb(255, 255, 255)", colorScheme === "light");

      await page.click("#pack-tab");
      await page.setInputFiles("#pick-folder-input", `${DATA}/sample`);
      await page.getByText("The stages of a chain").click();
      await driver.press("Pack");
      await shoot("pack");
    };
    pageTest(`it fits and can be read: ${size}, ${colorScheme}`, check, { viewport, colorScheme });
  }
}
