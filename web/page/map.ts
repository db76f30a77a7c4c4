// Shows the map of blocks.

import type { BlockMap } from "../protocol.ts";
import { element } from "./dom.ts";
import { counted } from "./format.ts";

/** `prefix` keeps the ids of its blocks apart from those of the other tab's map. */
export function showMap(
  holder: HTMLElement,
  { html, blocks, leftOut }: BlockMap,
  prefix = "",
): void {
  if (blocks === 0) {
    holder.replaceChildren(element("p", "", "There are no blocks of content."));
    return;
  }
  holder.innerHTML = html.replaceAll(/(href="#|id=")block-/g, `$1${prefix}block-`);
  if (leftOut > 0) {
    const note = `Only the first ${counted(blocks, "block")} are here, of ${counted(blocks + leftOut, "block")}.`;
    holder.prepend(element("p", "", note));
  }
}
