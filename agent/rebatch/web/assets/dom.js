// Builds the page. Strings only ever become text nodes and attribute values, so users' names stay text.

export function el(name, attributes = {}, ...children) {
  const [tag, ...classes] = name.split(".");
  const node = document.createElement(tag);
  node.classList.add(...classes);
  for (const [key, value] of Object.entries(attributes)) {
    if (key.startsWith("on")) node.addEventListener(key.slice(2), value);
    else if (value !== false && value != null) node.setAttribute(key, value === true ? "" : value);
  }
  return fill(node, ...children);
}

/** Children may be nested in lists. False, null and empty ones are left out. */
export function fill(node, ...children) {
  const content = document.createDocumentFragment();
  for (const child of children.flat(Infinity)) if (child || child === 0) content.append(child);
  node.replaceChildren(content);
  return node;
}

/** For what is redrawn by the clock: nodes that would come out the same keep their focus, and taps on them count. */
export function refill(node, ...children) {
  const fresh = fill(node.cloneNode(), ...children);
  if (!fresh.isEqualNode(node)) node.replaceChildren(...fresh.childNodes);
}

export function button(label, onclick, attributes = {}) {
  return el("button", { type: "button", onclick, ...attributes }, label);
}

/** It opens at once, and is gone when it closes. `kind` adds to its classes. */
export function openDialog(title, content, kind = "") {
  const dialog = el(`dialog${kind}`, { "aria-label": title, onclose: () => dialog.remove() });
  fill(
    dialog,
    el("h2", {}, title),
    content(() => dialog.close()),
  );
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

/** Where there is too little room, the order's id is cut short, and never the batch's number. */
export function batchName(batch) {
  const cut = Math.max(batch.lastIndexOf("-") - 2, 0);
  return el("span.batch-name", {}, el("span", {}, batch.slice(0, cut)), el("span", {}, batch.slice(cut)));
}

export const pendingTag = () => el("span.tag.loud", { title: "The schedule does not allow for it yet" }, "Pending");

export function address(parameters) {
  return `?${new URLSearchParams(parameters)}`;
}

export function count(number, one, many = `${one}s`) {
  return `${number} ${number === 1 ? one : many}`;
}

export function groupBy(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(item);
  }
  return groups;
}

export const percent = (share) => `${Math.round(100 * share)}%`;

/** @type {(tag: string, attributes: Record<string, string | number>, ...children: (Node | string)[]) => Element} */
export function svg(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, `${value}`);
  node.append(...children);
  return node;
}
