// Finding and making elements. A string always becomes text, never markup.

export function byId<T extends HTMLElement>(id: string, type: new () => T): T {
  const found = document.getElementById(id);
  if (!(found instanceof type)) {
    throw new TypeError(`the page has no ${type.name} called ${id}`);
  }
  return found;
}

export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  className: string,
  ...children: (Node | string)[]
): HTMLElementTagNameMap[Tag] {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

export function button(className: string, label: string, act: () => void): HTMLButtonElement {
  const made = element("button", className, label);
  made.type = "button";
  made.addEventListener("click", ({ detail }) => {
    // The second half of a double click may land on a row that the first has brought.
    if (detail < 2) {
      act();
    }
  });
  return made;
}

export function onClick(id: string, act: () => void): HTMLButtonElement {
  const found = byId(id, HTMLButtonElement);
  found.addEventListener("click", act);
  return found;
}

export function onSubmit(id: string, act: () => void): HTMLFormElement {
  const form = byId(id, HTMLFormElement);
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    act();
  });
  return form;
}

/** The button `id` opens the file input `id-input`. */
export function onPick(id: string, take: (files: File[]) => void): void {
  const input = byId(`${id}-input`, HTMLInputElement);
  onClick(id, () => {
    input.click();
  });
  input.addEventListener("change", () => {
    const files = [...(input.files ?? [])];
    // So that picking the same again is a change too.
    input.value = "";
    take(files);
  });
}
