// The table of an archive's members: its folders, the search, and what is selected.

import type { Listing, Row, View } from "../protocol.ts";
import { button, byId, element, onClick } from "./dom.ts";
import type { Engine } from "./engine.ts";
import { date, size } from "./format.ts";
import { failureOf, type Status } from "./status.ts";

const ROWS_AT_A_TIME = 300;

interface Folder {
  id: string;
  shown: string;
}

export interface BrowserEvents {
  onSave: (file: Row) => void;
  onSelect: () => void;
}

export class Browser {
  /** The ids of members. A folder stands for all below it. */
  readonly selected = new Set<string>();
  private view: View | null = null;
  /** From the top down to the one that is shown. */
  private folders: Folder[] = [];
  private limit = ROWS_AT_A_TIME;
  private boxes = new Map<string, HTMLInputElement>();
  private isLoading = false;
  private isOutdated = false;

  private readonly search = byId("search", HTMLInputElement);
  private readonly trail = byId("trail", HTMLElement);
  private readonly rows = byId("rows", HTMLTableSectionElement);
  private readonly selectAll = byId("select-all", HTMLInputElement);
  private readonly count = byId("row-count", HTMLElement);
  private readonly more = onClick("more", () => {
    this.limit *= 2;
    this.refresh();
  });

  constructor(
    private readonly engine: Engine,
    private readonly status: Status,
    private readonly events: BrowserEvents,
  ) {
    this.search.addEventListener("input", () => {
      this.limit = ROWS_AT_A_TIME;
      this.refresh();
    });
    this.selectAll.addEventListener("change", () => {
      void this.selectListed(this.selectAll.checked);
    });
  }

  /** Starts at the top, or inside the folder that is all that the top holds. */
  async show(view: View, name: string): Promise<void> {
    const folders = [{ id: "", shown: name }];
    let listing = await this.engine.call("list", view, "", ROWS_AT_A_TIME);
    const [only] = listing.rows;
    if (listing.total === 1 && only?.kind === "folder") {
      folders.push(only);
      listing = await this.engine.call("list", view, only.id, ROWS_AT_A_TIME);
    }
    [this.view, this.folders, this.limit] = [view, folders, ROWS_AT_A_TIME];
    this.search.value = "";
    this.selected.clear();
    this.draw(listing);
  }

  private get query(): string {
    return this.search.value.trim();
  }

  private load(view: View, limit: number): Promise<Listing> {
    return this.query
      ? this.engine.call("search", view, this.query, limit)
      : this.engine.call("list", view, this.folders.at(-1)?.id ?? "", limit);
  }

  /** Keys that are typed while a search runs cost one more search, not one each. */
  private refresh(): void {
    const { view } = this;
    this.isOutdated = this.isLoading;
    if (this.isLoading || !view) {
      return;
    }
    this.isLoading = true;
    this.load(view, this.limit)
      .finally(() => (this.isLoading = false))
      .then((listing) => {
        if (this.isOutdated) {
          this.refresh();
        } else if (view === this.view) {
          this.draw(listing);
        }
      })
      .catch((thrown: unknown) => {
        this.status.fail(failureOf(thrown));
      });
  }

  private go(folders: Folder[]): void {
    this.folders = folders;
    this.limit = ROWS_AT_A_TIME;
    this.search.value = "";
    // The button that was pressed is about to go.
    this.trail.focus();
    this.refresh();
  }

  private enter(row: Row): void {
    if (!this.query) {
      this.go([...this.folders, row]);
      return;
    }
    const parts = row.id.split("/");
    const along = row.shown.split("/").map((shown, depth) => {
      return { id: parts.slice(0, depth + 1).join("/"), shown };
    });
    this.go([...this.folders.slice(0, 1), ...along]);
  }

  private draw({ rows, total }: Listing): void {
    const folders = this.query ? this.folders.slice(0, 1) : this.folders;
    const steps = folders.map(({ shown }, depth) =>
      depth === folders.length - 1 && !this.query
        ? element("b", "name", shown)
        : button("link name", shown, () => {
            this.go(folders.slice(0, depth + 1));
          }),
    );
    this.trail.replaceChildren(...steps.flatMap((step) => [step, " / "]));
    this.boxes = new Map();
    this.rows.replaceChildren();
    for (const row of rows) {
      this.rows.append(this.drawRow(row));
    }
    const [shown, all] = [rows.length.toLocaleString("en"), total.toLocaleString("en")];
    if (total === 0) {
      this.count.textContent = this.query ? "Nothing matches." : "This folder is empty.";
    } else {
      this.count.textContent = rows.length < total ? `${shown} of ${all} are shown.` : "";
    }
    this.more.hidden = rows.length === total;
    this.drawSelection();
  }

  private drawRow(row: Row): HTMLTableRowElement {
    const box = element("input", "");
    box.type = "checkbox";
    box.setAttribute("aria-label", `Select ${row.shown}`);
    box.addEventListener("change", () => {
      this.select(row.id, box.checked);
      this.drawSelection();
    });
    this.boxes.set(row.id, box);
    return element(
      "tr",
      row.kind,
      element("td", "", box),
      element("td", "", this.drawName(row)),
      element("td", "number", row.size === null ? "" : size(row.size)),
      element("td", "number date", date(row.time)),
    );
  }

  private drawName(row: Row): HTMLElement {
    switch (row.kind) {
      case "folder":
        return button("link name", `${row.shown}/`, () => {
          this.enter(row);
        });
      case "file":
        return button("link name", row.shown, () => {
          this.events.onSave(row);
        });
      case "link":
        return element("span", "name", `${row.shown} → ${row.target ?? ""}`);
      case "special":
        return element("span", "name", `${row.shown} (a pipe or a device)`);
    }
  }

  private select(id: string, isSelected: boolean): void {
    if (isSelected) {
      this.selected.add(id);
    } else {
      this.selected.delete(id);
    }
  }

  /** Also the rows that are not shown yet. */
  private async selectListed(isSelected: boolean): Promise<void> {
    try {
      const rows = this.view ? (await this.load(this.view, 2 ** 31)).rows : [];
      for (const { id } of rows) {
        this.select(id, isSelected);
      }
    } catch (thrown) {
      this.status.fail(failureOf(thrown));
    }
    this.drawSelection();
  }

  private isInSelectedFolder(id: string): boolean {
    for (let end = id.indexOf("/"); end >= 0; end = id.indexOf("/", end + 1)) {
      if (this.selected.has(id.slice(0, end))) {
        return true;
      }
    }
    return false;
  }

  private drawSelection(): void {
    for (const [id, box] of this.boxes) {
      box.disabled = this.isInSelectedFolder(id);
      box.checked = box.disabled || this.selected.has(id);
    }
    const boxes = [...this.boxes.values()];
    this.selectAll.disabled = boxes.every((box) => box.disabled);
    this.selectAll.checked = boxes.length > 0 && boxes.every((box) => box.checked);
    this.events.onSelect();
  }
}
