// The bar at the foot of the page: progress and Cancel during a job, and then its message.

import type { Failure, Trouble } from "../protocol.ts";
import { byId, element, onClick } from "./dom.ts";
import { Failed, type Engine } from "./engine.ts";
import { size } from "./format.ts";
import { explain, explainDamage } from "./messages.ts";

type Tone = "good" | "neutral" | "bad";

/** A bar without a value is redrawn all the time, which would slow a short job. */
const STILL_BAR_MS = 500;

export function hasTrouble({ damage, noteCount }: Trouble): boolean {
  return damage !== null || noteCount > 0;
}

export function failureOf(thrown: unknown): Failure {
  return thrown instanceof Failed ? thrown.failure : { kind: "crash", detail: String(thrown) };
}

export class Status {
  private readonly main = byId("main", HTMLElement);
  private readonly job = byId("job", HTMLElement);
  private readonly jobLabel = byId("job-label", HTMLElement);
  private readonly jobBytes = byId("job-bytes", HTMLElement);
  private readonly bar = byId("progress", HTMLProgressElement);
  private readonly message = byId("message", HTMLElement);
  private readonly notes = byId("notes", HTMLUListElement);
  private readonly cancelButton = onClick("cancel", () => {
    this.cancel();
  });
  /** Cancels the work that the page does itself. */
  private controller = new AbortController();

  private otherMessage: { tone: Tone; content: Node[]; notes: Node[] } = {
    tone: "neutral",
    content: [],
    notes: [],
  };

  constructor(private readonly engine: Engine) {
    addEventListener("keydown", ({ key }) => {
      if (key === "Escape" && this.isBusy) {
        this.cancel();
      }
    });
    engine.onProgress = (done, total) => {
      if (total > 0) {
        this.bar.value = done / total;
        this.jobBytes.textContent = `${size(done)} of ${size(total)}`;
      }
    };
  }

  get isBusy(): boolean {
    return !this.job.hidden;
  }

  /** Locks the page while `work` runs. `show` then gets its result, or else `fail` its failure. */
  run<T>(
    label: string,
    work: (signal: AbortSignal) => Promise<T>,
    show: (result: T) => void,
    fail = (failure: Failure) => {
      this.fail(failure);
    },
  ): void {
    const focused = document.activeElement;
    this.clear();
    this.jobLabel.textContent = `${label}…`;
    this.jobBytes.textContent = "";
    this.bar.value = 0;
    const timer = setTimeout(() => {
      if (this.jobBytes.textContent === "") {
        this.bar.removeAttribute("value");
      }
    }, STILL_BAR_MS);
    this.setBusy(true);
    this.cancelButton.focus();
    this.controller = new AbortController();
    work(this.controller.signal)
      .finally(() => {
        clearTimeout(timer);
        this.setBusy(false);
        if (focused instanceof HTMLElement) {
          focused.focus({ preventScroll: true });
        }
      })
      .then(show)
      .catch((thrown: unknown) => {
        fail(failureOf(thrown));
      });
  }

  private cancel(): void {
    const failure: Failure = { kind: "cancelled", detail: "" };
    this.controller.abort(new Failed(failure));
    this.engine.stop(failure);
  }

  private setBusy(isBusy: boolean): void {
    this.job.hidden = !isBusy;
    this.main.inert = isBusy;
  }

  /** Each of the two tabs has its own message. */
  swapMessage(): void {
    const { tone, content, notes } = this.otherMessage;
    this.otherMessage = {
      tone: this.message.className as Tone,
      content: [...this.message.childNodes],
      notes: [...this.notes.childNodes],
    };
    this.say(tone, ...content);
    this.listNotes(notes);
  }

  private listNotes(notes: Node[]): void {
    this.notes.replaceChildren(...notes);
    this.notes.hidden = notes.length === 0;
  }

  clear(): void {
    this.say("neutral");
  }

  say(tone: Tone, ...content: (Node | string)[]): void {
    this.message.className = tone;
    this.message.replaceChildren(...content);
    this.listNotes([]);
  }

  fail(failure: Failure, ...more: (Node | string)[]): void {
    this.say(failure.kind === "cancelled" ? "neutral" : "bad", explain(failure), ...more);
  }

  /** Says `content`, after any damage and before any notes. */
  report(trouble: Trouble, ...content: (Node | string)[]): void {
    const { damage, notes, noteCount } = trouble;
    this.say(
      hasTrouble(trouble) ? "bad" : "good",
      damage ? `${explainDamage(damage)} ` : "",
      ...content,
    );
    const unlisted = noteCount - notes.length;
    const lines = unlisted > 0 ? [...notes, `and ${unlisted.toLocaleString("en")} more`] : notes;
    this.listNotes(lines.map((line) => element("li", "name", line)));
  }
}
