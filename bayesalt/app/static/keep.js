// Keeping a result: its files, the same analysis as a command or as Python, and the job as text to edit.

import { Form } from "./controls.js";
import { button, dialog, fill, h, segmented } from "./dom.js";
import { messageOf } from "./files.js";
import { adopt, requestOf } from "./jobs.js";
import { runs } from "./runs.js";
import { download, work } from "./server.js";
import { go, state, update } from "./store.js";

const FILES = {
  report: ["Report", "One file for any browser, to print and to sign."],
  table: ["Tables for Excel", "The numbers. For a plan, the lab's sheet."],
  save: ["Saved result", "Holds the data too. Opens here again."],
  job: ["Job", "All that you asked, to run on a new sheet."],
  plots: ["Plots", "Each as a picture, for slides."],
  write: ["Plan file", "The exact plan, to edit."],
};
const SPELLINGS = [
  { value: "command", label: "Command" },
  { value: "python", label: "Python" },
  { value: "toml", label: "Job file" },
];

export function keepDialog(view) {
  const { answered, outcome } = runs[view];
  const { files } = answered;
  const job = () => ({ task: answered.job.task, options: { ...answered.job.options, ...state.identity } });
  const status = h("p.hint", { role: "status" });
  const offer = (kind) => {
    const write = async () => {
      card.setAttribute("aria-busy", "true");
      fill(status, "Writing…");
      const found = await work(view, "keep", { job: job(), kind }, { files });
      card.removeAttribute("aria-busy");
      fill(status, found.result ? `${found.result.name} is in your downloads.` : messageOf(found));
      if (found.result) download(found.result);
    };
    const card = button(".card", [h("b", FILES[kind][0]), h("span", FILES[kind][1])], write);
    return card;
  };
  const code = h("div");
  const spell = async (kind) => {
    const found = await work("forms", "spelling", { job: job() }, { files });
    if (!found.result) return fill(code, h("p.hint", messageOf(found)));
    const copy = button(".small", "Copy", async () => (await navigator.clipboard.writeText(found.result[kind]), fill(copy, "Copied")));
    const needed = found.result.files.map((name, k) => [k > 0 && ", ", button(".link", name, () => download({ name, id: files[name] }))]);
    fill(code, h(".listing", h("pre", { tabindex: 0 }, found.result[kind].split(/(--\S+)/).map((part, k) => (k % 2 ? h("span", part) : part))), copy), needed.length > 0 && h("p.hint", "Run it in a folder that holds ", needed, "."));
  };
  const form = new Form(answered.job.task, "identity");
  dialog(
    "Report and save",
    h(".pair", form.field("title"), form.field("meta", { names: ["Part", "Test", "Customer", "Author"] })),
    h(".cards", Object.keys(FILES).filter((kind) => outcome.result.keeps.includes(kind)).map(offer)),
    status,
    h(".spelling", h("h3", "The same analysis as"), segmented("The same analysis as", SPELLINGS, "command", spell)),
    code,
  ).classList.add("wide");
  spell("command");
}

export async function textDialog(view) {
  const request = requestOf(view);
  const { answered } = runs[view];
  const saved = request.from && answered?.job.options.saved;
  const job = { task: request.job.task, options: { ...request.job.options, ...(saved && { saved }), ...state.identity } };
  const files = { ...state.files, ...(saved && answered.files) };
  const found = await work("forms", "spelling", { job }, { files });
  const area = h("textarea.code", { rows: 18, "aria-label": "The job as text", spellcheck: "false", value: found.result?.toml ?? "" });
  const fault = h("p.error", { role: "alert" }, !found.result && messageOf(found));
  const apply = async () => {
    const read = await work("forms", "from_text", { text: area.value }, { files });
    if (!read.result) return fill(fault, messageOf(read));
    let next;
    const change = () => {
      Object.assign(state, { files, identity: {}, suggest: false });
      next = adopt(read.result);
      state.ran[next] = "now";
    };
    update(change, { redraw: true });
    node.close();
    go(["demonstrate", "extend"].includes(next) ? "plan" : next);
  };
  const hint = h("p.hint", "Every option of the command can be set here, by its name without the dashes. Files are those that you have opened, by name.");
  const node = dialog("The job as text", hint, area, fault, h(".actions", button(".primary", "Apply", apply)));
  node.classList.add("wide");
}
