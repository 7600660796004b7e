// Every text goes into the page as a text node, so a key or a name can never become markup.

import { messageOf } from "../core/errors.js";
import type { TextBlock } from "../report/blocks.js";

type Child = Node | string;

export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  attributes: Record<string, string>,
  ...children: Child[]
): HTMLElementTagNameMap[Tag] {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

export function section(heading: string, ...children: Child[]): HTMLElement {
  return element("section", {}, element("h2", {}, heading), ...children);
}

export function blocks(list: readonly TextBlock[]): HTMLElement[] {
  return list.map(({ text, kind }) => {
    if (kind === "code") return code(text);
    return kind === "table"
      ? element("pre", { class: "columns", tabindex: "0" }, text)
      : element("p", {}, text);
  });
}

function code(text: string): HTMLElement {
  const pre = element("pre", { tabindex: "0" }, text);
  const button = element("button", { type: "button" }, "Copy");
  button.addEventListener("click", () => {
    // A browser may keep its clipboard from a local file, and the text is then selected for the user to copy.
    getSelection()?.selectAllChildren(pre);
    navigator.clipboard?.writeText(text).then(
      () => button.replaceChildren("Copied"),
      () => {},
    );
  });
  return element("div", { class: "code" }, pre, button);
}

export function table(headings: readonly string[], rows: readonly (readonly string[])[]): HTMLElement {
  const head = element("tr", {}, ...headings.map((heading) => element("th", { scope: "col" }, heading)));
  const body = element("tbody", {});
  for (const row of rows) body.append(element("tr", {}, ...row.map((cell) => element("td", {}, cell))));
  return element(
    "div",
    { class: "table", tabindex: "0" },
    element("table", {}, element("thead", {}, head), body),
  );
}

/** A part that is made only while it is open, since it may have thousands of rows. */
export class Folded {
  readonly node: HTMLDetailsElement;
  private readonly content = element("div", {});
  private make: () => Node = () => element("div", {});

  constructor(summary: string, isOpen: boolean) {
    this.node = element("details", isOpen ? { open: "" } : {}, element("summary", {}, summary), this.content);
    this.node.addEventListener("toggle", () => this.show(this.make));
  }

  show(make: () => Node): void {
    this.make = make;
    this.content.replaceChildren(...(this.node.open ? [make()] : []));
  }
}

/** A labelled control, with a place beside it for the library's message. */
export class Field {
  readonly node: HTMLElement;
  private readonly message: HTMLElement;

  constructor(
    label: string,
    readonly input: HTMLInputElement | HTMLTextAreaElement | HTMLSelectElement,
    ...more: HTMLElement[]
  ) {
    this.message = element("p", { class: "error", id: `${input.id}-error`, role: "alert" });
    input.setAttribute("aria-describedby", this.message.id);
    // After Back, a browser would put old values into the controls, and tell nobody.
    for (const control of [input, ...more]) control.setAttribute("autocomplete", "off");
    this.node = element(
      "div",
      { class: "field" },
      element("label", { for: input.id }, label),
      element("div", { class: "row" }, input, ...more),
      this.message,
    );
  }

  /** Undefined if the library refuses the value. */
  read<T>(parse: (text: string) => T): T | undefined {
    this.complain(undefined);
    try {
      return parse(this.input.value);
    } catch (error) {
      this.complain(messageOf(error));
      return undefined;
    }
  }

  complain(message: string | undefined): void {
    this.message.textContent = message ?? "";
    this.input.setAttribute("aria-invalid", String(message !== undefined));
  }
}
