// Starts the page: its two tabs, and dropping onto either.

import { byId, onClick } from "./dom.ts";
import { CAN_WALK_FOLDERS, entriesOf, walk } from "./dropped.ts";
import { Engine } from "./engine.ts";
import { OpenTab } from "./open.ts";
import { PackTab } from "./pack.ts";
import { failureOf, Status } from "./status.ts";

const TABS = ["open", "pack"] as const;
type Tab = (typeof TABS)[number];

const engine = new Engine();
const status = new Status(engine);
const [open, pack] = [new OpenTab(engine, status), new PackTab(engine, status)];
const folderInput = byId("pick-folder-input", HTMLInputElement);
let shownTab: Tab = "open";

function showTab(tab: Tab): void {
  if (tab !== shownTab) {
    status.swapMessage();
  }
  shownTab = tab;
  for (const other of TABS) {
    byId(other, HTMLElement).hidden = other !== tab;
    byId(`${other}-tab`, HTMLElement).setAttribute("aria-pressed", String(other === tab));
  }
}

function drop(event: DragEvent, transfer: DataTransfer): void {
  const entries = entriesOf(transfer);
  const hasFolder = entries.some((entry) => "isDirectory" in entry && entry.isDirectory);
  // A folder is never an archive.
  if (hasFolder) {
    showTab("pack");
  }
  if (hasFolder && !CAN_WALK_FOLDERS) {
    if (entries.length === 1 && event.target === folderInput) {
      return;
    }
    status.say("bad", "This browser takes a folder only on its own. Drop or choose one folder.");
  } else if (shownTab === "open") {
    open.take([...transfer.files]);
  } else {
    const work = (signal: AbortSignal) => walk(hasFolder ? entries : [...transfer.files], signal);
    status.run("Listing the files", work, (items) => {
      pack.take(items);
    });
  }
  event.preventDefault();
}

for (const tab of TABS) {
  onClick(`${tab}-tab`, () => {
    showTab(tab);
  });
}

/** Left to itself, the browser would leave the page for the file. */
function onFileDrag(
  type: "dragover" | "drop",
  act: (event: DragEvent, transfer: DataTransfer) => void,
): void {
  addEventListener(type, (event) => {
    if (!event.dataTransfer?.types.includes("Files")) {
      return;
    }
    if (status.isBusy) {
      event.preventDefault();
      event.dataTransfer.dropEffect = "none";
    } else {
      act(event, event.dataTransfer);
    }
  });
}

function endDrag(): void {
  document.body.classList.remove("dragging");
}

onFileDrag("dragover", (event) => {
  event.preventDefault();
  document.body.classList.add("dragging");
});
onFileDrag("drop", (event, transfer) => {
  // Not before the input has had its turn.
  setTimeout(endDrag);
  drop(event, transfer);
});
folderInput.addEventListener("dragleave", endDrag);

engine
  .load()
  .then(() => engine.call("stages"))
  .then((table) => {
    pack.showStages(table);
  })
  .catch((thrown: unknown) => {
    status.fail(failureOf(thrown));
  });
