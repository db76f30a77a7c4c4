// The Open tab: unlocks an archive, and saves, verifies or maps it.

import type { Failure, Outcome, Row, Snapshot, View } from "../protocol.ts";
import { Browser } from "./browser.ts";
import { button, byId, element, onClick, onPick, onSubmit } from "./dom.ts";
import { DownloadLink } from "./download.ts";
import type { Engine } from "./engine.ts";
import { counted, date, size } from "./format.ts";
import { showMap } from "./map.ts";
import { explain } from "./messages.ts";
import { hasTrouble, type Status } from "./status.ts";
import { join, type Joined } from "./volumes.ts";

/** What the engine says of a file that it does not know. Its first bytes may only be damaged. */
const UNKNOWN_START = "it does not start with the cz signature";
const IDENTITY = /AGE-SECRET-KEY-(?:PQ-)?1[0-9A-Z]+/gi;

interface Picked {
  archive: Joined;
  view: View;
}

function stemOf(name: string): string | null {
  const stem = /^(.+)\.cz$/s.exec(name)?.[1];
  return stem === undefined || stem === "." || stem === ".." ? null : stem;
}

function amount({ files, bytes }: Outcome): string {
  return `${counted(files, "file")}, ${size(bytes)}`;
}

export class OpenTab {
  private current: Picked | null = null;
  private serial = 0;
  private wantsPassword = true;
  private readonly browser: Browser;
  private readonly saved = new DownloadLink(element("a", "", "Save it again"));

  private readonly panel = byId("archive", HTMLElement);
  private readonly title = byId("archive-name", HTMLElement);
  private readonly summary = byId("archive-summary", HTMLElement);
  private readonly doubt = byId("archive-doubt", HTMLElement);
  private readonly snapshotField = byId("snapshot-field", HTMLElement);
  private readonly snapshot = byId("snapshot", HTMLSelectElement);
  private readonly map = byId("open-map", HTMLElement);
  private readonly secret = byId("secret", HTMLInputElement);
  private readonly secretLabel = byId("secret-label", HTMLElement);
  private readonly unlockForm = onSubmit("unlock", () => {
    this.unlock();
  });
  private readonly zipButton = onClick("save-zip", () => {
    this.saveZip();
  });

  constructor(
    private readonly engine: Engine,
    private readonly status: Status,
  ) {
    this.browser = new Browser(engine, status, {
      onSave: (file) => {
        this.saveFile(file);
      },
      onSelect: () => {
        const count = this.browser.selected.size;
        const what = count === 0 ? "all" : `${count.toLocaleString("en")} selected`;
        this.zipButton.textContent = `Save ${what} as zip`;
      },
    });
    onPick("pick-archive", (files) => {
      this.take(files);
    });
    onClick("verify", () => {
      this.verify();
    });
    onClick("show-map", () => {
      this.drawMap();
    });
    this.snapshot.addEventListener("change", () => {
      this.reopen({ snapshot: Number(this.snapshot.value) || null });
    });
  }

  take(files: File[]): void {
    const archive = join(files);
    this.panel.hidden = this.unlockForm.hidden = true;
    this.map.replaceChildren();
    this.secret.value = "";
    if (typeof archive === "string") {
      this.status.say("bad", archive);
      return;
    }
    const { blob, name } = archive;
    const streamName = stemOf(name) ?? "stream";
    const source = { serial: ++this.serial, blob, password: null, identities: [], streamName };
    this.open(archive, { source, snapshot: null, salvages: false });
  }

  /** The controls that need it are hidden until an archive is picked. */
  private get opened(): Picked {
    if (!this.current) {
      throw new Error("no archive is open");
    }
    return this.current;
  }

  private unlock(): void {
    const text = this.secret.value;
    const keys = this.wantsPassword
      ? { password: text }
      : { identities: text.match(IDENTITY) ?? [text] };
    this.reopen({ source: { ...this.opened.view.source, ...keys, serial: ++this.serial } });
  }

  private reopen(change: Partial<View>): void {
    this.open(this.opened.archive, { ...this.opened.view, ...change });
  }

  private open(archive: Joined, view: View): void {
    const before = this.current;
    this.current = { archive, view };
    const work = async () => {
      const outcome = await this.engine.call("open", view);
      if (view.snapshot === null) {
        this.listSnapshots(await this.engine.call("snapshots", view), view.salvages);
      }
      await this.browser.show(view, archive.name);
      return outcome;
    };
    const show = (outcome: Outcome) => {
      this.show(archive, outcome);
      (view.snapshot === null ? this.title : this.snapshot).focus();
    };
    this.status.run(`Opening ${archive.name}`, work, show, (failure) => {
      if (failure.kind === "cancelled" && before && !this.panel.hidden) {
        // Another snapshot was asked for, and the table still shows the one before.
        this.current = before;
        this.snapshot.value = String(before.view.snapshot);
        this.snapshot.selectedIndex = Math.max(this.snapshot.selectedIndex, 0);
        this.status.fail(failure);
      } else {
        this.refuse(archive, view, failure);
      }
    });
  }

  private listSnapshots(snapshots: Snapshot[], salvages: boolean): void {
    const options = snapshots.reverse().map(({ number, time, files }) => {
      const parts = [`No. ${String(number)}`, date(time), counted(files, "file")];
      return new Option(parts.filter(Boolean).join(" · "), String(number));
    });
    // What is salvaged may be part of a snapshot after the last finished one.
    if (salvages) {
      options.unshift(new Option("All that is left", ""));
    }
    this.snapshot.replaceChildren(...options);
    this.snapshotField.hidden = options.length < 2;
  }

  private show(archive: Joined, outcome: Outcome): void {
    this.unlockForm.hidden = true;
    this.secret.value = "";
    this.title.textContent = archive.name;
    this.summary.textContent = `${amount(outcome)}, packed in ${size(archive.blob.size)}`;
    this.panel.hidden = false;
    this.doubt.hidden = !hasTrouble(outcome.trouble);
    if (!this.doubt.hidden) {
      this.status.report(outcome.trouble, "What is left of it is shown.");
    }
  }

  /** Says why the archive has not opened, and offers the way on. */
  private refuse(archive: Joined, view: View, failure: Failure): void {
    const { kind, detail } = failure;
    this.panel.hidden = true;
    if (kind === "needsPassword" || kind === "needsIdentity") {
      this.wantsPassword = kind === "needsPassword";
      this.secretLabel.textContent = `${this.wantsPassword ? "Password" : "Secret key"} for ${archive.name}`;
      this.unlockForm.hidden = false;
      this.status.say("neutral", explain(failure));
    } else if (!view.salvages && (kind === "damaged" || detail === UNKNOWN_START)) {
      const salvage = button("", "Look for what can be saved", () => {
        this.reopen({ salvages: true });
      });
      this.unlockForm.hidden = true;
      this.status.fail(failure, archive.isSplit ? " Were all its volumes picked? " : " ", salvage);
      salvage.focus();
    } else {
      this.status.fail(failure);
    }
    if (!this.unlockForm.hidden) {
      this.secret.focus();
      this.secret.select();
    }
  }

  /** A browser may block a download that starts long after the click, so the link stays. */
  private download(blob: Blob, name: string): (Node | string)[] {
    this.saved.offer(blob, name);
    this.saved.anchor.click();
    return [" ", this.saved.anchor];
  }

  private saveFile({ id, shown, fileName }: Row): void {
    const { view } = this.opened;
    const work = () => this.engine.call("saveFile", view, id);
    const show = (blob: Blob) => {
      const link = this.download(blob, fileName);
      this.status.say("good", `Saved ${shown}, ${size(blob.size)}.`, ...link);
    };
    this.status.run(`Unpacking ${shown}`, work, show, (failure) => {
      this.status.fail(failure, ` ${shown} was not saved.`);
    });
  }

  private saveZip(): void {
    const { archive, view } = this.opened;
    const { selected } = this.browser;
    const work = () => this.engine.call("saveZip", view, selected.size > 0 ? [...selected] : null);
    this.status.run("Unpacking", work, (result) => {
      const name = `${stemOf(archive.name) ?? archive.name}.zip`;
      const { files, trouble } = result;
      if (files === 0 && trouble.damage) {
        this.status.report(trouble, "No file could be saved.");
        return;
      }
      const rest = trouble.noteCount > 0 ? ", without those below" : "";
      const link = this.download(result.blob, name);
      this.status.report(trouble, `Saved ${name}: ${amount(result)}${rest}.`, ...link);
    });
  }

  private verify(): void {
    const { source } = this.opened.view;
    const work = () => this.engine.call("verify", source);
    this.status.run("Verifying", work, (outcome) => {
      const isSound = !hasTrouble(outcome.trouble);
      this.doubt.hidden &&= isSound;
      const verdict = isSound ? "The archive is sound." : `Still whole: ${amount(outcome)}.`;
      this.status.report(outcome.trouble, verdict);
    });
  }

  private drawMap(): void {
    const { source } = this.opened.view;
    const work = () => this.engine.call("map", source);
    this.status.run("Reading the blocks", work, ({ map, trouble }) => {
      showMap(this.map, map);
      if (hasTrouble(trouble)) {
        this.status.report(trouble, "The map lacks any block that is damaged.");
      }
      this.map.focus({ preventScroll: true });
      this.map.scrollIntoView();
    });
  }
}
