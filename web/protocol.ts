// What the page and its worker say to each other. The engine makes the answers.

/** An archive with its keys. Every request carries it, so that a new worker can take over. */
export interface Source {
  /** Differs whenever the blob or the keys do. */
  serial: number;
  blob: Blob;
  password: string | null;
  identities: string[];
  /** The file name for content that has none. */
  streamName: string;
}

/** One tree of an archive. */
export interface View {
  source: Source;
  /** `null` for the last. */
  snapshot: number | null;
  /** Whether to search past damage for names. */
  salvages: boolean;
}

export type FailureKind =
  | "foreign"
  | "newer"
  | "damaged"
  | "needsPassword"
  | "needsIdentity"
  | "wrongPassword"
  | "wrongIdentity"
  | "memory"
  | "room"
  | "cancelled"
  | "crash"
  | "other";

export interface Failure {
  kind: FailureKind;
  detail: string;
}

/** What went wrong in an operation that still ran to its end. */
export interface Trouble {
  damage: Failure | null;
  /** The first few, of `noteCount`. */
  notes: string[];
  noteCount: number;
}

export interface Outcome {
  /** All but folders. */
  files: number;
  bytes: number;
  trouble: Trouble;
}

export interface Row {
  /** The path, with a character for each byte. It is empty for the nameless streams. */
  id: string;
  /** The name, or in a search the path, with anything deceptive escaped. */
  shown: string;
  fileName: string;
  kind: "folder" | "file" | "link" | "special";
  target: string | null;
  size: number | null;
  /** In seconds since 1970. */
  time: number | null;
}

export interface Listing {
  rows: Row[];
  total: number;
}

export interface Snapshot {
  number: number;
  time: number | null;
  files: number;
}

export interface BlockMap {
  /** The engine has escaped every name in it. */
  html: string;
  blocks: number;
  leftOut: number;
}

/** A file to pack, or else an empty folder. */
export interface Picked {
  path: string;
  file: File | null;
}

export interface PackOptions {
  level: number;
  chain: string | null;
  password: string | null;
}

export interface Operations {
  open: (view: View) => Outcome;
  snapshots: (view: View) => Snapshot[];
  list: (view: View, folder: string, limit: number) => Listing;
  search: (view: View, query: string, limit: number) => Listing;
  saveFile: (view: View, id: string) => Blob;
  saveZip: (view: View, ids: string[] | null) => Outcome & { blob: Blob };
  verify: (source: Source) => Outcome;
  map: (source: Source) => { map: BlockMap; trouble: Trouble };
  pack: (items: Picked[], options: PackOptions) => { blob: Blob; map: BlockMap };
  stages: () => string;
}

/** The engine's code comes first. Requests are then answered in order. */
export type ToWorker = { wasm: ArrayBuffer } | { operation: keyof Operations; args: unknown[] };

export type FromWorker =
  | { done: number; total: number }
  | { answer: unknown }
  /** After a failure that `isFatal`, the engine's memory cannot be trusted. */
  | { failure: Failure; isFatal: boolean };
