// Builds the page from nodes and text, never from markup, so that users' text stays text.

export function h(spec, properties, ...children) {
  const [tag, ...classes] = spec.split(".");
  const svg = ["svg", "path", "line"].includes(tag);
  const node = svg ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag || "div");
  if (properties?.constructor !== Object) {
    children.unshift(properties);
    properties = {};
  }
  node.classList.add(...classes);
  node.append(...nodes(children));
  for (const [name, value] of Object.entries(properties)) {
    if (value === undefined || value === null || value === false) continue;
    if (name.startsWith("on")) node.addEventListener(name.slice(2), value);
    else if (name === "value") node.value = value;
    else if (name === "class") node.classList.add(...value.split(" ").filter(Boolean));
    else node.setAttribute(name, value === true ? "" : value);
  }
  return node;
}

const nodes = (children) => children.flat(Infinity).filter((each) => each || each === 0);
export const fill = (node, ...children) => node.replaceChildren(...nodes(children));
export const button = (spec, text, onclick, more) => h(`button${spec}`, { type: "button", onclick, ...more }, text);
export const count = (number) => number.toLocaleString("en-US");

let serial = 0;
export const newId = () => `n${++serial}`;

// A part that is built again when what it depends on changes. What is being typed elsewhere is left alone.
export function live(dependsOn, build) {
  const node = h(".live");
  let last;
  node.refresh = () => {
    const now = JSON.stringify([dependsOn()]);
    if (now === last) return;
    last = now;
    keepingFocus(node, () => fill(node, build()));
  };
  node.refresh();
  return node;
}

export function refresh() {
  for (const each of document.querySelectorAll(".live")) if (each.isConnected) each.refresh();
}

const CONTROLS = "input, select, textarea, button, summary, a[href]";
const nameOf = (control) => control.getAttribute("aria-label") ?? control.labels?.[0]?.textContent ?? control.textContent;

export function keepingFocus(root, rebuild) {
  const had = root.contains(document.activeElement) ? document.activeElement : null;
  const name = had && nameOf(had);
  const alike = () => [...root.querySelectorAll(CONTROLS)].filter((each) => nameOf(each) === name);
  const place = had && alike().indexOf(had);
  rebuild();
  const again = had && alike()[place];
  again?.focus({ preventScroll: true });
  if (again?.type === "text" && had.type === "text") again.setSelectionRange(had.selectionStart, had.selectionEnd);
}

export function dialog(title, ...content) {
  const id = newId();
  const close = button(".icon", "×", () => node.close(), { "aria-label": "Close" });
  const node = h(
    "dialog",
    { "aria-labelledby": id, onclose: () => node.remove() },
    h("header", h("h2", { id }, title), close),
    h(".body", content),
  );
  document.body.append(node);
  node.showModal();
  return node;
}

// Radio buttons, drawn as one bar. Each choice is {value, label}.
export function segmented(label, choices, chosen, onchange) {
  const name = newId();
  const radio = (each) =>
    h("input", { type: "radio", name, checked: each.value === chosen, onchange: () => onchange(each.value) });
  return h(".segmented", { role: "radiogroup", "aria-label": label }, choices.map((each) => h("label", radio(each), h("span", each.label))));
}

export function banner(text) {
  const node = document.getElementById("banner");
  fill(node, text && h("p", h("span", text), button(".icon", "×", () => fill(node), { "aria-label": "Dismiss" })));
}
