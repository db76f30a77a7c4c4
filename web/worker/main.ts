// Runs the engine, away from the page.

import init, { Packer, Session, stage_table, warm_up, type Opened } from "engine";

import type { Failure, FromWorker, Operations, Source, ToWorker, View } from "../protocol.ts";
import { fetchIfSmall } from "./blobs.ts";

const PROGRESS_INTERVAL_MS = 80;

let started: Promise<unknown> = Promise.resolve();
/** The page takes answers in the order of its requests, so each waits for the one before. */
let lastRequest = Promise.resolve();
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

async function sessionFor({ serial, blob, password, identities }: Source): Promise<Session> {
  if (session?.serial !== serial) {
    closeView();
    session?.value.free();
    session = null;
    const slices = await fetchIfSmall(blob);
    session = { serial, value: new Session(blob, slices, password, identities, onProgress) };
  }
  return session.value;
}

async function openedFor({ source, snapshot, salvages }: View): Promise<Opened> {
  const key = [source.serial, snapshot, salvages].join();
  if (opened?.key !== key) {
    closeView();
    const value = (await sessionFor(source)).open(snapshot, salvages, source.streamName);
    opened = { key, value };
  }
  return opened.value;
}

const operations: {
  [Name in keyof Operations]: (...args: Parameters<Operations[Name]>) => unknown;
} = {
  open: async (view): Promise<unknown> => (await openedFor(view)).outcome(),
  snapshots: async ({ source, salvages }): Promise<unknown> =>
    (await sessionFor(source)).snapshots(salvages),
  list: async (view, folder, limit): Promise<unknown> =>
    (await openedFor(view)).list(folder, limit),
  search: async (view, query, limit): Promise<unknown> =>
    (await openedFor(view)).search(query, limit),
  saveFile: async (view, id) => (await openedFor(view)).save_file(id),
  saveZip: async (view, ids): Promise<unknown> => (await openedFor(view)).save_zip(ids),
  verify: async (source): Promise<unknown> =>
    (await sessionFor(source)).verify(await fetchIfSmall(source.blob)),
  map: async (source): Promise<unknown> => (await sessionFor(source)).map(),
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

async function answer(name: keyof Operations, args: unknown[]): Promise<void> {
  try {
    await started;
  } catch (thrown) {
    const detail = `this browser cannot run the page: ${String(thrown)}`;
    send({ failure: { kind: "other", detail }, isFatal: true });
    return;
  }
  try {
    const operation = operations[name] as (...args: unknown[]) => unknown;
    send({ answer: await operation(...args) });
  } catch (thrown) {
    send(failureOf(thrown));
  }
}

addEventListener("message", ({ data }: MessageEvent<ToWorker>) => {
  if ("wasm" in data) {
    started = init({ module_or_path: data.wasm }).then(warm_up);
  } else {
    lastRequest = lastRequest.then(() => answer(data.operation, data.args));
  }
});
