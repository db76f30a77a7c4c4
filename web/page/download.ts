// Hands a blob to the browser, to be saved.

/** A link to one blob at a time. The browser keeps a blob for as long as it has a URL. */
export class DownloadLink {
  constructor(readonly anchor: HTMLAnchorElement) {}

  offer(blob: Blob, name: string): void {
    URL.revokeObjectURL(this.anchor.href);
    // With no type, a browser guesses one and changes the name to match.
    this.anchor.href = URL.createObjectURL(blob.slice(0, blob.size, "application/octet-stream"));
    this.anchor.download = name;
  }
}
