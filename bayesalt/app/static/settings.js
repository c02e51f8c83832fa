// Every option of a view's job, to be found by its label or by the flag under which messages and the manual know it.

import { Form, input } from "./controls.js";
import { button, dialog, fill, h } from "./dom.js";
import { home, optionsOf, sectionOf } from "./jobs.js";
import { update } from "./store.js";

const SET_ELSEWHERE = ["data", "example", "title", "meta"];

export function settingsDialog(view) {
  const task = view === "posterior" ? "fit" : view;
  const isOffered = (name) => !SET_ELSEWHERE.includes(name) && !(task === "fit" && (name === "bayes" || name === "by"));
  const names = Object.keys(optionsOf(task)).filter((name) => isOffered(name) && (view !== "fit" || sectionOf(name) !== "posterior"));
  const list = h(".settings");
  const show = (text) => {
    const wanted = text.toLowerCase().replace(/^-+/, "");
    const option = (name) => optionsOf(task)[name];
    const inName = (name) => `${option(name).flag} ${option(name).label}`.toLowerCase().includes(wanted);
    const found = [...new Set([...names.filter(inName), ...names.filter((name) => option(name).hint.toLowerCase().includes(wanted))])];
    const row = (name) => h(".setting", new Form(task, home(view, name)).field(name), h("code", option(name).flag));
    fill(list, found.length ? found.map(row) : h("p.hint", "No setting of this step has that in its name."));
  };
  const search = input("", show, { "aria-label": "Find a setting", placeholder: "A word, or a name such as --on-test", autofocus: true });
  const node = dialog("All settings", search, list, h(".actions", button(".primary", "Done", () => node.close())));
  node.addEventListener("close", () => update(() => {}, { redraw: true }));
  show("");
}
