// A plain sentence for each way in which an operation fails.

import type { Failure } from "../protocol.ts";

/** For damage that an operation has gone past. It is then known to be an archive. */
export function explainDamage(damage: Failure): string {
  if (damage.kind === "newer") {
    return explain(damage);
  }
  const repair = "If it was packed with --recovery, the command cz repair may heal it.";
  return `${explain({ ...damage, kind: "damaged" })} ${repair}`;
}

export function explain({ kind, detail }: Failure): string {
  switch (kind) {
    case "foreign":
      return `This is not a cz archive: ${detail}.`;
    case "newer":
      return `This archive needs a newer version of this page (${detail}).`;
    case "damaged":
      return `The archive is damaged (${detail.replace(/^damaged /, "")}).`;
    case "needsPassword":
      return "This archive is encrypted. Enter its password.";
    case "needsIdentity":
      return "This archive is encrypted for a key. Paste the secret key, or all of its file.";
    case "wrongPassword":
      return "That password is wrong.";
    case "wrongIdentity":
      return "That key does not open this archive.";
    case "memory":
      return (
        `There is too little memory for this: ${detail}. ` +
        "Close other tabs, or use the cz command. To pack, a lower level needs less."
      );
    case "room":
      return "The browser has too little memory to hold the result. Take fewer files at a time.";
    case "cancelled":
      return "Cancelled.";
    case "crash":
      return `The page has failed, through a fault of its own: ${detail}`;
    case "other":
      return `That did not work: ${detail}.`;
  }
}
