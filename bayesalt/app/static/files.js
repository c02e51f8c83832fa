// Files come in the same ways everywhere: chosen, dropped or pasted.

import { banner, button, count, dialog, fill, h } from "./dom.js";
import { upload, work } from "./server.js";
import { state, update } from "./store.js";

export const messageOf = (outcome) => (outcome.refusal ? `${outcome.refusal.message} ${outcome.refusal.detail ?? ""}`.trim() : outcome.fault);

export function chooseFiles(multiple = false) {
  return new Promise((resolve) => {
    const picker = h("input", { type: "file", multiple, onchange: () => resolve([...picker.files]), oncancel: () => resolve([]) });
    picker.click();
  });
}

export function pasteCells(name) {
  return new Promise((resolve) => {
    const area = h("textarea.code", { rows: 12, "aria-label": "Cells", spellcheck: "false", autofocus: true });
    const use = () => {
      resolve(area.value.trim() ? [new File([area.value], name)] : []);
      node.close();
    };
    const hint = h("p.hint", "Copy the cells in your spreadsheet, with their headers, and paste them here.");
    const node = dialog("Paste cells", hint, area, h(".actions", button(".primary", "Use these cells", use)));
    node.addEventListener("close", () => resolve([]));
  });
}

// Gives each file's name and hash, or nothing if one was refused.
export async function send(files) {
  const sent = [];
  banner("");
  document.body.classList.add("sending");
  for (const each of files) {
    const outcome = await upload(each.name, each);
    if (!outcome.result) banner(messageOf(outcome));
    sent.push(outcome.result);
  }
  document.body.classList.remove("sending");
  return sent.every(Boolean) ? sent : [];
}

export function acceptDrops(node, ondrop) {
  const hasFiles = (event) => event.dataTransfer.types.includes("Files");
  const handle = (name, over, then) =>
    node.addEventListener(name, (event) => {
      if (!hasFiles(event)) return;
      event.preventDefault();
      event.stopPropagation();
      document.body.classList.remove("dropping");
      node.classList.toggle("dropping", over);
      then?.([...event.dataTransfer.files]);
    });
  handle("dragover", true);
  handle("dragleave", false);
  handle("drop", false, ondrop);
}

export const isTable = (name) => !/\.(alt|toml|html)$/i.test(name);

export async function showTable(name) {
  const outcome = await work("forms", "side_table", { name });
  if (!outcome.result) return banner(messageOf(outcome));
  const { columns, rows, size } = outcome.result;
  const head = h("tr", h("th", { scope: "col" }, "Row"), columns.map((each) => h("th", { scope: "col" }, each)));
  const body = rows.map(([number, cells]) => h("tr", h("th", { scope: "row" }, number), cells.map((each) => h("td", each))));
  const note = size > rows.length && h("p.hint", `The first ${rows.length} of ${count(size)} rows.`);
  dialog(name, h(".sheet", { tabindex: 0 }, h("table", h("thead", head), h("tbody", body))), note);
}

// The control of an option that names a file. Its `choices` are the shipped files that it may name instead.
export function fileControl(option, value, onvalue) {
  const node = h(".file");
  const set = (name) => {
    draw(name);
    node.querySelector("button").focus();
    onvalue(name, false);
  };
  const take = async (files) => {
    const [sent] = await send(files.slice(0, 1));
    if (!sent) return;
    update(() => (state.files[sent.name] = sent.id), { undoable: false });
    set(sent.name);
  };
  const named = (action) => ({ "aria-label": `${action}: ${option.label}` });
  const choose = () => button(".small", "Choose a file", async () => take(await chooseFiles()), named("Choose a file"));
  const draw = (name) => {
    if (!name) {
      const pasted = `${option.label.toLowerCase().replace(/\W+/g, "_")}.txt`;
      const takesCells = !option.choices.length && !/saved|result/i.test(option.label);
      const published = [{ value: "", label: "Published…" }, ...option.choices].map((each) => h("option", { value: each.value }, each.label));
      return fill(
        node,
        choose(),
        takesCells && button(".small", "Paste cells", async () => take(await pasteCells(pasted)), named("Paste cells")),
        option.choices.length > 0 && h("select", { ...named("Published"), onchange: (event) => set(event.target.value) }, published),
      );
    }
    const isMissing = name !== true && !(name in state.files) && !option.choices.some((each) => each.value === name);
    fill(
      node,
      h("span.name", { class: isMissing ? "missing" : "" }, name === true ? "Those of the result" : name, isMissing && " (not opened yet)"),
      isMissing ? choose() : name in state.files && isTable(name) && button(".small", "Show", () => showTable(name), named("Show")),
      button(".icon", "×", () => set(undefined), named("Remove")),
    );
  };
  draw(value);
  acceptDrops(node, take);
  return node;
}
