// Moves bytes out of blobs and into them.

/** An archive up to this size is fetched whole, which is quicker than finding its names in many reads. */
const MAX_FETCHED_WHOLE = 32 << 20;
/** A read waits for another process many times. Reads that run together share those waits. */
const SLICE_SIZE = 4 << 20;
/** The browser copies what goes into a blob, and reuses the memory of pieces this small. */
const PIECE_SIZE = 256 << 10;

/** The start and end of each of the pieces that make up `total` bytes. */
function ranges(total: number, size: number): [number, number][] {
  return Array.from({ length: Math.ceil(total / size) }, (_, i) => [i * size, (i + 1) * size]);
}

/** All of `blob` in slices of one size, but for the last. None if it is large, or cannot be read. */
export async function fetchIfSmall(blob: Blob): Promise<Uint8Array[]> {
  if (blob.size > MAX_FETCHED_WHOLE) {
    return [];
  }
  const slices = ranges(blob.size, SLICE_SIZE).map((range) => blob.slice(...range).arrayBuffer());
  // The engine's own read then fails too, and it says why.
  const buffers = await Promise.all(slices).catch((): ArrayBuffer[] => []);
  const size = buffers.reduce((sum, buffer) => sum + buffer.byteLength, 0);
  return size === blob.size ? buffers.map((buffer) => new Uint8Array(buffer)) : [];
}

/**
 * For the engine. `bytes` is a view of its memory, and would be emptied if that grew. So the view is made
 * and used in this one call.
 */
export function blobOf(bytes: Uint8Array<ArrayBuffer>): Blob {
  return new Blob(ranges(bytes.length, PIECE_SIZE).map((range) => bytes.subarray(...range)));
}
