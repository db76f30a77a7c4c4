// Starts the page: its two tabs, and dropping onto either.

import { byId, onClick } from "./dom.ts";
import { entriesOf, walk } from "./dropped.ts";
import { Engine } from "./engine.ts";
import { OpenTab } from "./open.ts";
import { PackTab } from "./pack.ts";
import { failureOf, Status } from "./status.ts";

const TABS = ["open", "pack"] as const;
type Tab = (typeof TABS)[number];

const engine = new Engine();
const status = new Status(engine);
const [open, pack] = [new OpenTab(engine, status), new PackTab(engine, status)];
let shownTab: Tab = "open";

function showTab(tab: Tab): void {
  shownTab = tab;
  status.clear();
  for (const other of TABS) {
    byId(other, HTMLElement).hidden = other !== tab;
    byId(`${other}-tab`, HTMLElement).setAttribute("aria-pressed", String(other === tab));
  }
}

function drop(transfer: DataTransfer): void {
  const entries = entriesOf(transfer);
  // A folder is never an archive.
  if (entries.some((entry) => "isDirectory" in entry && entry.isDirectory)) {
    showTab("pack");
  }
  if (shownTab === "pack") {
    const work = (signal: AbortSignal) => walk(entries, signal);
    status.run("Listing the files", work, (items) => {
      pack.take(items);
    });
  } else {
    open.take([...transfer.files]);
  }
}

for (const tab of TABS) {
  onClick(`${tab}-tab`, () => {
    showTab(tab);
  });
}

// Left to itself, the browser would leave the page for the file.
for (const type of ["dragover", "dragleave", "drop"] as const) {
  addEventListener(type, (event) => {
    const transfer = event.dataTransfer;
    if (!transfer?.types.includes("Files")) {
      return;
    }
    event.preventDefault();
    transfer.dropEffect = status.isBusy ? "none" : "copy";
    document.body.classList.toggle("dragging", type === "dragover" && !status.isBusy);
    if (type === "drop" && !status.isBusy) {
      drop(transfer);
    }
  });
}

engine
  .load()
  .then(() => engine.call("stages"))
  .then((table) => {
    pack.showStages(table);
  })
  .catch((thrown: unknown) => {
    status.fail(failureOf(thrown));
  });
