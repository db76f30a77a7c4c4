// The Pack tab: takes files, packs them, and shows what that gave.

import type { PackOptions, Picked } from "../protocol.ts";
import { byId, onPick, onSubmit } from "./dom.ts";
import { DownloadLink } from "./download.ts";
import type { Engine } from "./engine.ts";
import { counted, duration, size } from "./format.ts";
import { showMap } from "./map.ts";
import type { Status } from "./status.ts";

/** `photos.cz` for the folder `photos`, and `a.txt-and-2-more.cz` for three files. */
function archiveName(items: Picked[]): string {
  const [first, ...others] = [...new Set(items.map(({ path }) => path.split("/", 1)[0]))].sort();
  return `${first ?? ""}${others.length > 0 ? `-and-${String(others.length)}-more` : ""}.cz`;
}

/** In the path, Chromium turns a name's backslashes into slashes. */
function pathOf({ name, webkitRelativePath }: File): string {
  return webkitRelativePath.slice(0, -name.length) + name;
}

function sizeOf(items: Picked[]): number {
  return items.reduce((sum, { file }) => sum + (file?.size ?? 0), 0);
}

function setText(id: string, text: string): void {
  byId(id, HTMLElement).textContent = text;
}

export class PackTab {
  private items: Picked[] = [];
  private readonly level = byId("level", HTMLSelectElement);
  private readonly chain = byId("chain", HTMLInputElement);
  private readonly password = byId("new-password", HTMLInputElement);
  private readonly repeated = byId("repeated-password", HTMLInputElement);
  private readonly result = byId("packed", HTMLElement);
  private readonly link = new DownloadLink(byId("save-archive", HTMLAnchorElement));
  private readonly form = onSubmit("pack-options", () => {
    this.pack();
  });

  constructor(
    private readonly engine: Engine,
    private readonly status: Status,
  ) {
    // What was packed with other options must not be saved in the belief that it has these.
    this.form.addEventListener("input", () => (this.result.hidden = true));
    for (const id of ["pick-files", "pick-folder"]) {
      onPick(id, (files) => {
        this.take(files.map((file) => ({ path: pathOf(file), file })));
      });
    }
  }

  showStages(table: string): void {
    setText("stages", table);
  }

  take(items: Picked[]): void {
    this.items = items;
    this.password.value = this.repeated.value = "";
    this.form.hidden = items.length === 0;
    this.result.hidden = true;
    if (items.length === 0) {
      this.status.say("bad", "There are no files in that.");
      return;
    }
    this.status.clear();
    const files = items.filter(({ file }) => file).length;
    setText("pack-name", archiveName(items));
    setText("pack-summary", `${counted(files, "file")}, ${size(sizeOf(items))}`);
    this.level.focus();
  }

  private pack(): void {
    if (this.password.value !== this.repeated.value) {
      this.status.say("bad", "The two passwords differ.");
      return;
    }
    const { items } = this;
    const options: PackOptions = {
      level: Number(this.level.value),
      chain: this.chain.value.trim() || null,
      password: this.password.value || null,
    };
    const [name, before, start] = [archiveName(items), sizeOf(items), performance.now()];
    this.result.hidden = true;
    const work = () => this.engine.call("pack", items, options);
    this.status.run(`Packing ${name}`, work, ({ blob, map }) => {
      setText("time", duration(performance.now() - start));
      setText("size-before", size(before));
      setText("size-after", size(blob.size));
      setText("ratio", (before / blob.size).toFixed(2));
      setText("sealed", options.password === null ? "none" : "set");
      showMap(byId("pack-map", HTMLElement), map, "packed-");
      this.link.offer(blob, name);
      this.link.anchor.textContent = `Save ${name}`;
      this.result.hidden = false;
      this.link.anchor.focus();
    });
  }
}
