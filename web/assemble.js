// Puts the page, its worker and the engine into one file: node assemble.js ENGINE_FOLDER OUT.html

import { createHash } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { gzipSync } from "node:zlib";

import { buildSync } from "esbuild";

const MAX_SIZE = 3_000_000;

const [engine, out] = process.argv.slice(2);
if (engine === undefined || out === undefined) {
  throw new Error("usage: node assemble.js ENGINE_FOLDER OUT.html");
}
const alias = { engine: join(engine, "engine.js"), blobs: "./worker/blobs.ts" };

/** @param {string} entry @returns {string} */
function bundle(entry) {
  const { outputFiles } = buildSync({
    entryPoints: [entry],
    alias,
    bundle: true,
    format: "iife",
    target: "es2022",
    write: false,
  });
  return outputFiles.map((file) => file.text).join("");
}

const script = bundle("page/main.ts");
const wasm = gzipSync(readFileSync(join(engine, "engine_bg.wasm")), { level: 9 });
// The browser itself then refuses any request, and any script but this one.
const policy = [
  "default-src 'none'",
  `script-src 'sha256-${createHash("sha256").update(script).digest("base64")}' 'wasm-unsafe-eval'`,
  "worker-src blob:",
  "style-src 'unsafe-inline'",
  "img-src data:",
  "base-uri 'none'",
  "form-action 'none'",
];
const parts = {
  "{{policy}}": policy.join("; "),
  "<!-- style -->": `<style>${bundle("page/style.css")}</style>`,
  "<!-- scripts -->": [
    `<script id="engine-code" type="text/plain">${wasm.toString("base64")}</script>`,
    `<script id="worker-code" type="text/plain">${bundle("worker/main.ts")}</script>`,
    `<script>${script}</script>`,
  ].join("\n"),
};

let page = readFileSync("page/index.html", "utf8");
for (const [mark, part] of Object.entries(parts)) {
  page = page.replace(mark, () => part);
}
const size = Buffer.byteLength(page);
if (size > MAX_SIZE) {
  throw new Error(`the page has ${String(size)} bytes, and may have ${String(MAX_SIZE)}`);
}
writeFileSync(out, page);
console.log(`${out}: ${size.toLocaleString("en")} bytes`);
