// Walks the files and folders that were dropped.

import type { Picked } from "../protocol.ts";
import { Failed } from "./engine.ts";

/**
 * In a page from the disk, Chromium refuses to walk a dropped folder. Its file handles would, but they skip
 * names such as `a.lnk` without a word. Only a folder input gets all of it.
 */
export const CAN_WALK_FOLDERS =
  location.protocol !== "file:" || !("getAsFileSystemHandle" in DataTransferItem.prototype);

/** Must be called during the drop, after which the browser takes the items back. */
export function entriesOf(transfer: DataTransfer): (FileSystemEntry | File)[] {
  return [...transfer.items].flatMap((item) => item.webkitGetAsEntry() ?? item.getAsFile() ?? []);
}

function read<T>(
  path: string,
  start: (resolve: (value: T) => void, reject: (error: Error) => void) => void,
): Promise<T> {
  return new Promise<T>(start).catch(() => {
    throw new Failed({ kind: "other", detail: `cannot read ${path}` });
  });
}

async function childrenOf(folder: FileSystemDirectoryEntry, path: string) {
  const reader = folder.createReader();
  const children: FileSystemEntry[] = [];
  for (;;) {
    // Each call gives only some.
    const more = await read<FileSystemEntry[]>(path, reader.readEntries.bind(reader));
    if (more.length === 0) {
      return children;
    }
    children.push(...more);
  }
}

interface Walking {
  found: Picked[];
  signal: AbortSignal;
}

async function visit(entry: FileSystemEntry | File, path: string, walking: Walking): Promise<void> {
  const { found, signal } = walking;
  signal.throwIfAborted();
  if (entry instanceof File) {
    found.push({ path, file: entry });
  } else if (entry.isFile) {
    const file = entry as FileSystemFileEntry;
    found.push({ path, file: await read<File>(path, file.file.bind(file)) });
  } else {
    const children = await childrenOf(entry as FileSystemDirectoryEntry, path);
    if (children.length === 0) {
      found.push({ path, file: null });
    }
    await Promise.all(children.map((child) => visit(child, `${path}/${child.name}`, walking)));
  }
}

/** Fails if anything cannot be read, since an archive without it would look whole. */
export async function walk(
  entries: (FileSystemEntry | File)[],
  signal: AbortSignal,
): Promise<Picked[]> {
  const found: Picked[] = [];
  for (const entry of entries) {
    await visit(entry, entry.name, { found, signal });
  }
  return found;
}
