// Calls the worker. Cancelling ends it, and the next call starts another.

import type { Failure, FromWorker, Operations, ToWorker } from "../protocol.ts";
import { byId } from "./dom.ts";

export class Failed extends Error {
  constructor(readonly failure: Failure) {
    super(failure.detail);
  }
}

export type OnProgress = (done: number, total: number) => void;

interface Call {
  request: ToWorker;
  resolve: (answer: unknown) => void;
  reject: (error: Failed) => void;
}

/** The page holds the engine as base64 of gzip. */
async function unpackEngine(): Promise<ArrayBuffer> {
  const text = atob(byId("engine-code", HTMLScriptElement).text);
  const packed = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) {
    packed[i] = text.charCodeAt(i);
  }
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("gzip"));
  return new Response(stream).arrayBuffer();
}

export class Engine {
  onProgress: OnProgress | null = null;
  private readonly script = URL.createObjectURL(
    new Blob([byId("worker-code", HTMLScriptElement).text], { type: "text/javascript" }),
  );
  private worker: Worker | null = null;
  /** Those not yet answered, the oldest first. */
  private calls: Call[] = [];
  private wasm: ArrayBuffer | null = null;

  async load(): Promise<void> {
    this.wasm = await unpackEngine();
    this.startWorker();
  }

  call<Name extends keyof Operations>(
    operation: Name,
    ...args: Parameters<Operations[Name]>
  ): Promise<ReturnType<Operations[Name]>> {
    return new Promise((resolve, reject) => {
      const request = { operation, args };
      this.calls.push({ request, resolve: resolve as Call["resolve"], reject });
      if (this.worker) {
        this.worker.postMessage(request);
      } else {
        this.startWorker();
      }
    });
  }

  /** Gives it all the calls that have waited. */
  private startWorker(): void {
    if (!this.wasm) {
      return;
    }
    const worker = new Worker(this.script);
    worker.onmessage = ({ data }: MessageEvent<FromWorker>) => {
      this.receive(data);
    };
    worker.onerror = ({ message }) => {
      this.stop({ kind: "crash", detail: message || "the worker did not start" });
    };
    for (const request of [{ wasm: this.wasm }, ...this.calls.map((call) => call.request)]) {
      worker.postMessage(request);
    }
    this.worker = worker;
  }

  private receive(message: FromWorker): void {
    if ("done" in message) {
      this.onProgress?.(message.done, message.total);
    } else if ("answer" in message) {
      this.calls.shift()?.resolve(message.answer);
    } else if (message.isFatal) {
      this.stop(message.failure);
    } else {
      this.calls.shift()?.reject(new Failed(message.failure));
    }
  }

  /** Ends the worker, and fails every call that is not answered. */
  stop(failure: Failure): void {
    if (this.worker) {
      // An answer that is on its way must not be taken for that of a later call.
      this.worker.onmessage = null;
      this.worker.terminate();
      this.worker = null;
    }
    for (const call of this.calls.splice(0)) {
      call.reject(new Failed(failure));
    }
  }
}
