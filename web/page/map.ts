// Shows the map of blocks.

import type { BlockMap } from "../protocol.ts";
import { element } from "./dom.ts";
import { counted } from "./format.ts";

/** The blocks are numbered in their ids, so only one map is in the page at a time. */
export function showMap(holder: HTMLElement, { html, blocks, leftOut }: BlockMap): void {
  for (const other of document.querySelectorAll(".block-map")) {
    other.replaceChildren();
  }
  if (blocks === 0) {
    holder.append(element("p", "", "There are no blocks, since no file has any content."));
    return;
  }
  holder.innerHTML = html;
  if (leftOut > 0) {
    const note = `Only the first ${counted(blocks, "block")} are here, of ${counted(blocks + leftOut, "block")}.`;
    holder.prepend(element("p", "", note));
  }
}
