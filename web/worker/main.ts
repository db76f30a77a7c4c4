// Runs the engine, away from the page.

import init, { Packer, Session, stage_table, warm_up, type Opened } from "engine";

import type { Failure, FromWorker, Operations, Source, ToWorker, View } from "../protocol.ts";

const PROGRESS_INTERVAL_MS = 80;

let started: Promise<unknown> = Promise.resolve();
let lastProgress = 0;
let session: { serial: number; value: Session } | null = null;
let opened: { key: string; value: Opened } | null = null;

function send(message: FromWorker): void {
  postMessage(message);
}

function onProgress(done: number, total: number): void {
  const now = performance.now();
  if (now - lastProgress >= PROGRESS_INTERVAL_MS) {
    lastProgress = now;
    send({ done, total });
  }
}

function closeView(): void {
  opened?.value.free();
  opened = null;
}

function sessionFor({ serial, blob, password, identities }: Source): Session {
  if (session?.serial !== serial) {
    closeView();
    session?.value.free();
    session = null;
    session = { serial, value: new Session(blob, password, identities, onProgress) };
  }
  return session.value;
}

function openedFor({ source, snapshot, salvages }: View): Opened {
  const key = [source.serial, snapshot, salvages].join();
  if (opened?.key !== key) {
    closeView();
    opened = { key, value: sessionFor(source).open(snapshot, salvages, source.streamName) };
  }
  return opened.value;
}

const operations: {
  [Name in keyof Operations]: (...args: Parameters<Operations[Name]>) => unknown;
} = {
  open: (view): unknown => openedFor(view).outcome(),
  snapshots: (view): unknown => sessionFor(view.source).snapshots(view.salvages),
  list: (view, folder, limit): unknown => openedFor(view).list(folder, limit),
  search: (view, query, limit): unknown => openedFor(view).search(query, limit),
  saveFile: (view, id) => openedFor(view).save_file(id),
  saveZip: (view, ids): unknown => openedFor(view).save_zip(ids),
  verify: (source): unknown => sessionFor(source).verify(),
  map: (source): unknown => sessionFor(source).map(),
  pack: (items, { level, chain, password }): unknown => {
    closeView();
    const packer = new Packer();
    for (const { path, file } of items) {
      packer.add(path, file);
    }
    return packer.pack(level, chain, password, onProgress);
  },
  stages: stage_table,
};

/** The engine throws a `Failure`. Anything else has stopped it in mid-step. */
function failureOf(thrown: unknown): FromWorker {
  if (!(thrown instanceof Error)) {
    return { failure: thrown as Failure, isFatal: false };
  }
  // Rust aborts without a panic's message only if an allocation fails.
  const isMemory =
    thrown instanceof RangeError ||
    thrown.message.includes("capacity overflow") ||
    (thrown instanceof WebAssembly.RuntimeError && /unreachable/i.test(thrown.message));
  const failure: Failure = isMemory
    ? { kind: "memory", detail: "the browser would give no more" }
    : { kind: "crash", detail: thrown.message };
  return { failure, isFatal: true };
}

addEventListener("message", ({ data }: MessageEvent<ToWorker>) => {
  if ("wasm" in data) {
    started = init({ module_or_path: data.wasm }).then(warm_up);
    return;
  }
  const operation = operations[data.operation] as (...args: unknown[]) => unknown;
  started.then(
    () => {
      try {
        send({ answer: operation(...data.args) });
      } catch (thrown) {
        send(failureOf(thrown));
      }
    },
    (thrown: unknown) => {
      const detail = `this browser cannot run the page: ${String(thrown)}`;
      send({ failure: { kind: "other", detail }, isFatal: true });
    },
  );
});
