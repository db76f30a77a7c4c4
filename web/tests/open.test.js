import assert from "node:assert/strict";

import { drop, expectRows, memoryLimit, pageTest, zipPaths } from "./scratch.js";

const TREE = `mkdir -p in/sub/deep in/empty; cp $DATA/sample/* in/sub; echo hello >in/a.txt
  echo deep >in/sub/deep/Café.txt; ln -s a.txt in/link; ln in/a.txt in/hard; chmod 755 in/a.txt
  touch -d '2021-03-04 05:06:07 UTC' in/a.txt`;
const TOP = ["empty/", "sub/", "a.txt", "hard", "link → a.txt"];
const IDENTITY = "AGE-SECRET-KEY-1V6YFA80607HRLM924H2PF643ETF8GA5NZ240KCN6JL29RYXVFYSS3H4FDR";

const saveZip = (driver) => driver.saved(() => driver.page.click("#save-zip"));

pageTest("a dropped archive is browsed, searched and saved", async ({ driver, page, sh, at }) => {
  sh(`${TREE}; cz create a.cz in`);
  assert.equal(await drop(driver, [at("a.cz")]), "");
  await expectRows(page, TOP);
  assert.match(await page.textContent("#rows tr:nth-child(3)"), /^a.txt6 B4 Mar 2021, 05:06$/);
  assert.match(await page.textContent("#rows tr:nth-child(2)"), /^sub\/268.4 KiB/);

  await driver.press("sub/");
  await driver.press("deep/");
  const file = await driver.saved(() => driver.press("Café.txt"));
  assert.deepEqual([file.name, sh('cat "$1"', file.path)], ["Café.txt", "deep\n"]);
  await driver.press("in");
  await expectRows(page, TOP);

  await page.fill("#search", "TXT cafe\u0301");
  await expectRows(page, ["in/sub/deep/Café.txt"]);
  await page.fill("#search", "no such thing");
  await page.getByText("Nothing matches.").waitFor();

  const zip = await saveZip(driver);
  assert.equal(zip.name, "a.zip");
  sh('unzip -q "$1" -d out; diff -r --no-dereference in out/in; test -x out/in/a.txt', zip.path);
  assert.equal(sh("date -ur out/in/a.txt +%FT%T"), "2021-03-04T05:06:07\n");
});

pageTest("a selection is saved as a zip", async ({ driver, page, sh, at }) => {
  sh(`${TREE}; cz create a.cz in`);
  await driver.open(at("a.cz"));
  await page.getByLabel("Select a.txt").check();
  await driver.press("sub/");
  await page.getByLabel("Select deep").check();
  await driver.press("deep/");
  assert.ok(await page.getByLabel("Select Café.txt").isChecked());
  const zip = await driver.saved(() => driver.press("Save 2 selected as zip"));
  assert.deepEqual(zipPaths(zip.path), ["in/a.txt", "in/sub/deep", "in/sub/deep/Café.txt"]);
});

pageTest("70,000 files are listed in steps, and all saved", async ({ driver, page, sh, at }) => {
  sh(`python3 -c "
import tarfile
with tarfile.open('a.tar', 'w') as tar:
    for n in range(70_000): tar.addfile(tarfile.TarInfo(str(n)))"; cz convert -1 a.tar a.cz`);
  await driver.open(at("a.cz"));
  await driver.press("Show more");
  await page.getByText("600 of 70,000 are shown.").waitFor();
  await page.getByLabel("Select all").check();
  const zip = await driver.saved(() => driver.press("Save 70,000 selected as zip"));
  assert.equal(sh('unzip -tq "$1" >/dev/null; unzip -Z1 "$1" | wc -l', zip.path), "70000\n");
});

pageTest("names stay text", async ({ driver, page, sh, at }) => {
  const markup = `"><img src=x onerror=alert(1)>&amp;`;
  const script = `mkdir in; cd in; echo a >"$1"; echo b >$'\\xff\\n'; echo c >$'txt.\\xe2\\x80\\xaeexe'
    echo d >'..\\up'; cz create "../$1.cz" -- * ..?*`;
  sh(script, markup);
  await driver.open(at(`${markup}.cz`));
  await expectRows(page, [markup, "..\\\\up", "txt.\\xe2\\x80\\xaeexe", "\\xff\\n"]);
  await driver.press("Map of blocks");
  assert.ok((await page.textContent("#open-map")).includes(markup));
  const zip = await saveZip(driver);
  assert.equal(zipPaths(zip.path).length, 3);
  assert.match(await page.textContent("#notes"), /^\.\.\\\\up: left out: on Windows/);
  assert.equal(await page.locator("img").count(), 0);
});

pageTest("the map is the one that the command draws", async ({ driver, page, sh, at }) => {
  sh("cz create a.cz -C $DATA sample packed; cz inspect a.cz --html map.html");
  await driver.open(at("a.cz"));
  await driver.press("Map of blocks");
  const own = await page.context().browser().newPage();
  await own.goto(`file://${at("map.html")}`);
  const expected = (await own.innerHTML("body")).replace(/^<h1>.*\n/, "");
  assert.equal((await page.innerHTML("#open-map")).trim(), expected.trim());
  await page.locator("#open-map .map a").first().click();
  await page.locator("#block-0").waitFor();
});

pageTest("any snapshot opens, after the right password", async ({ driver, page, sh, at }) => {
  sh(`export CZ_PASSWORD=sésame; mkdir in; echo 1 >in/a; cz snapshot a.cz in
      echo 22 >in/a; echo 3 >in/b; cz snapshot a.cz in`);
  assert.equal(await driver.open(at("a.cz")), "This archive is encrypted. Enter its password.");
  assert.equal(await driver.unlock("sesame"), "That password is wrong.");
  assert.equal(await driver.unlock("sésame"), "");
  await expectRows(page, ["a", "b"]);
  await page.selectOption("#snapshot", "1");
  await expectRows(page, ["a"]);
  assert.equal(sh('cat "$1"', (await driver.saved(() => driver.press("a"))).path), "1\n");
});

pageTest(
  "a snapshot before a cut one opens, also after Cancel",
  async ({ driver, page, sh, at }) => {
    sh(`echo old >f; cz create a.cz f; seq 200000 >f; cz add a.cz f --chain store --block-size 64K
      truncate -s 300000 a.cz`);
    await driver.open(at("a.cz"));
    await page.click("#pack-tab");
    await page.click("#open-tab");
    await driver.press("Look for what can be saved");
    assert.match(await driver.press("Save all as zip"), /No file could be saved/);
    await page.evaluate(() => {
      document.querySelector("#snapshot").value = "1";
      document.querySelector("#snapshot").dispatchEvent(new Event("change"));
      document.querySelector("#cancel").click();
    });
    assert.equal(await driver.settled(), "Cancelled.");
    assert.equal(await page.inputValue("#snapshot"), "");
    await page.selectOption("#snapshot", "1");
    await driver.settled();
    assert.equal(sh('cat "$1"', (await driver.saved(() => driver.press("f"))).path), "old\n");
  },
);

pageTest(
  "Verify notices a file that has changed since it was opened",
  async ({ driver, sh, at }) => {
    sh("echo a >a; cz create a.cz a; touch -d 2001-01-01 a.cz");
    await driver.open(at("a.cz"));
    sh("truncate -s 99 a.cz");
    assert.match(await driver.press("Verify"), /changed or removed after it was picked/);
  },
);

pageTest("a key is taken as it is pasted", async ({ driver, sh, at }) => {
  sh('echo hi >a; cz create a.cz a --recipient "$(age-keygen -y <<<$1)"', IDENTITY);
  assert.match(await driver.open(at("a.cz")), /Paste the secret key/);
  assert.match(await driver.unlock("hunter2"), /as age-keygen writes it: AGE-SECRET-KEY-1/);
  assert.equal(await driver.unlock(sh("age-keygen")), "That key does not open this archive.");
  assert.equal(await driver.unlock(`# created: today\r\n${IDENTITY}\r\n`), "");
});

pageTest("volumes are joined, and a missing one is named", async ({ driver, sh, at }) => {
  sh("seq 200000 >a; cz create --chain store --volume-size 500K a.cz a");
  const [first, second, third] = ["001", "002", "003"].map((number) => at(`a.cz.${number}`));
  assert.match(await driver.open(first, third), /^a.cz.002 is missing/);
  assert.match(await driver.open(first), /cut short.*Were all its volumes picked/);
  assert.equal(await driver.open(third, first, second), "");
  sh('cmp a "$1"', (await driver.saved(() => driver.press("a"))).path);
});

pageTest("a foreign file gets a plain message", async ({ driver, sh, at }) => {
  sh("cp $DATA/packed/document.zip .; : >empty.cz; echo just some words >text");
  assert.equal(
    await driver.open(at("document.zip")),
    "This is not a cz archive: it is a zip file.",
  );
  assert.equal(await driver.open(at("empty.cz")), "This is not a cz archive: it is empty.");
  assert.match(await driver.open(at("text")), /^This is not a cz archive: it does not start/);
  assert.match(await driver.press("Look for what can be saved"), /^This is not a cz archive/);
  assert.match(await driver.open(at("text"), at("empty.cz")), /^Pick one archive/);
});

pageTest("damage costs only the files in it, and is named", async ({ driver, page, sh, at }) => {
  sh(`mkdir in; for n in 1 2 3; do seq $n 3 4000000 >in/$n; done
      cz create --chain store --block-size 1M a.cz in; head -c -3000000 a.cz >cut.cz
      printf XXXX | dd of=a.cz bs=1 seek=19000000 conv=notrunc`);
  assert.equal(await driver.open(at("a.cz")), "");
  assert.match(await driver.press("Verify"), /^The archive is damaged.*Still whole: 2 files/);
  assert.match(await page.textContent("#notes"), /^in\/2: lost/);
  assert.ok(await page.isVisible("#archive-doubt"));
  assert.match(await driver.press("2"), /^The archive is damaged.* 2 was not saved/);
  assert.match(await driver.press("Map of blocks"), /The map lacks any block that is damaged/);
  assert.ok((await page.locator("#open-map summary").count()) > 20);
  const zip = await saveZip(driver);
  assert.equal(await page.textContent("#notes"), "in/2: left out: its bytes are damaged");
  sh('unzip -q "$1" -d out; cmp in/1 out/in/1; cmp in/3 out/in/3; test ! -e out/in/2', zip.path);

  assert.match(await driver.open(at("cut.cz")), /^The archive is damaged \(cut short/);
  assert.match(await driver.press("Look for what can be saved"), /What is left of it is shown/);
  assert.ok(await page.isVisible("#archive-doubt"));
  assert.deepEqual(zipPaths((await saveZip(driver)).path), ["in", "in/1", "in/2"]);
});

pageTest(
  "an archive of over 4 GiB gives up a file in 48 MiB",
  async ({ driver, sh, at }) => {
    // Stored zeros can be made holes, so the archive takes no room.
    sh(`echo first >a; echo last >z; cz create a.cz a; cz create z.cz z
        head -c 4400M /dev/zero | cz -1 --chain store | cat a.cz - z.cz | cp --sparse=always /dev/stdin all.cz`);
    assert.equal(await driver.open(at("all.cz")), "");
    await expectRows(driver.page, ["a", "all", "z"]);
    assert.equal(sh('cat "$1"', (await driver.saved(() => driver.press("z"))).path), "last\n");
  },
  { flags: [memoryLimit(48)] },
);

pageTest(
  "too little memory gets a plain message, and the page goes on",
  async ({ driver, sh, at }) => {
    sh(`echo small >a; seq 12000000 >b; cz create a.cz a; cz add -1 --block-size 100M a.cz b`);
    await driver.open(at("a.cz"));
    assert.match(await driver.press("b"), /^There is too little memory/);
    assert.equal(sh('cat "$1"', (await driver.saved(() => driver.press("a"))).path), "small\n");
  },
  { flags: [memoryLimit(64)] },
);
