// The controls of the forms. `field` makes one for any option from its declaration, so a new option needs no work.

import { button, h, live, newId } from "./dom.js";
import { fileControl } from "./files.js";
import { optionsOf } from "./jobs.js";
import { assign, isEmpty, known, state, update } from "./store.js";

const opened = new Map(); // the folds that the user has opened, by title; one that holds a setting always starts open

export function input(value, onvalue, more = {}) {
  const oninput = (event) => onvalue(event.target.value.trim(), true);
  return h("input", { type: "text", value: value ?? "", autocomplete: "off", spellcheck: "false", oninput, ...more });
}

// Each choice is {value, label}. A value that is not among them is kept, as itself.
export function select(choices, value, onvalue, more = {}) {
  const chosen = String(value ?? "");
  const all = choices.some((each) => each.value === chosen) || !chosen ? choices : [...choices, { value: chosen, label: chosen }];
  const onchange = (event) => onvalue(event.target.value, false);
  return h("select", { onchange, ...more }, all.map((each) => h("option", { value: each.value, selected: each.value === chosen }, each.label)));
}

export function checkbox(label, checked, onvalue) {
  return h("label.check", h("input", { type: "checkbox", checked, onchange: (event) => onvalue(event.target.checked, false) }), h("span", label));
}

// The unit goes while the text names its own, as in 10y.
export function withUnit(control, unit) {
  if (!unit) return control;
  const label = h("span", unit);
  const show = () => (label.hidden = /[a-zµ%]$/i.test(control.value.trim()));
  control.addEventListener("input", show);
  show();
  return h(".with-unit", control, label);
}

const rescaled = (value, factor) => (isEmpty(value) || Number.isNaN(Number(value)) ? value : Number((value * factor).toPrecision(12)));
export const percent = (share, onvalue, more) =>
  withUnit(input(rescaled(share, 100), (text, typing) => onvalue(rescaled(text.replace(/\s*%$/, ""), 0.01), typing), { inputmode: "decimal", ...more }), "%");

export function suggesting(control, names) {
  const list = h("datalist", { id: newId() }, names.map((value) => h("option", { value })));
  control.setAttribute("list", list.id);
  return [control, list];
}

export function labelled(label, control, hint, name) {
  const all = [control].flat().filter(Boolean);
  const single = all[0].matches("input, select") ? all[0] : all[0].matches(".with-unit") ? all[0].firstChild : null;
  const [id, hintId] = [newId(), hint ? newId() : null];
  const note = hint && h("p.hint", { id: hintId }, hint);
  if (!single) {
    const group = { role: "group", "aria-labelledby": id, "aria-describedby": hintId, "data-field": name };
    return h(".field", group, h("span.label", { id }, label), all, note);
  }
  single.id = id;
  if (hint) single.setAttribute("aria-describedby", hintId);
  return h(".field", { "data-field": name }, h("label.label", { for: id }, label), all, note);
}

// Rows that can be added and removed. `build(item, changed)` gives a row's controls, and calls `changed` with the
// row's value, or with nothing while it is incomplete.
export function rows(items, build, onvalue, { add = "Add", atLeastOne = false } = {}) {
  const values = new Map();
  const report = (typing) => onvalue([...values.values()].filter((each) => !isEmpty(each)), typing);
  const list = h(".rows");
  const append = (item) => {
    const row = h(".row");
    const remove = () => {
      values.delete(row);
      row.remove();
      more.focus();
      report(false);
    };
    const changed = (value, typing) => {
      values.set(row, value);
      report(typing);
    };
    values.set(row, item);
    row.append(h(".cells", build(item, changed)), button(".icon", "×", remove, { "aria-label": "Remove this row" }));
    list.append(row);
    return row;
  };
  const more = button(".add", add, () => append(undefined).querySelector("input, select").focus());
  (items.length || !atLeastOne ? items : [undefined]).forEach((each) => append(each));
  return h(".many", list, more);
}

export function pairs(table, onvalue, { label, names = [], valueHint = "value", add }) {
  const build = ([name, value] = [], changed) => {
    const report = () => changed(name && !isEmpty(value) ? [name, value] : undefined, true);
    return [
      suggesting(input(name, (text) => report((name = text)), { "aria-label": `${label}: name`, placeholder: "name" }), names),
      input(value, (text) => report((value = text)), { "aria-label": `${label}: value`, placeholder: valueHint }),
    ];
  };
  return rows(Object.entries(table ?? {}), build, (found, typing) => onvalue(Object.fromEntries(found), typing), { add });
}

export function checkboxes(choices, chosen, onvalue) {
  const all = [...choices, ...chosen.filter((x) => !choices.some((each) => each.value === x)).map((value) => ({ value, label: value }))];
  const ticked = new Set(chosen);
  const tick = (value) => (on) => {
    ticked[on ? "add" : "delete"](value);
    onvalue(all.map((each) => each.value).filter((each) => ticked.has(each)), false);
  };
  return h(".checks", all.map((each) => checkbox(each.label, ticked.has(each.value), tick(each.value))));
}

export const section = (title, ...content) => h("section.group", h("h2", title), content);

export function fold(title, content, open = false) {
  const summary = h("summary", { onclick: () => opened.set(title, !node.open) }, title);
  const node = h("details.fold", { open: open || opened.get(title) }, summary, h(".inside", content));
  return node;
}

// The fields for one group of the state, as options of a task.
export class Form {
  placed = new Set();

  constructor(task, group) {
    Object.assign(this, { task, group, options: optionsOf(task) });
  }

  get values() {
    return state[this.group];
  }

  setter = (name) => (value, typing) => update(() => assign(this.values, { [name]: value }), { typing });
  has = (...names) => names.some((name) => name in this.values);
  place = (...names) => names.forEach((name) => this.placed.add(name));

  // A control of the caller's own, under the option's label.
  custom(name, control, { label, hint } = {}) {
    this.place(name);
    return labelled(label ?? this.options[name].label, control, hint ?? this.options[name].hint, name);
  }

  // `more` may hold a label, a hint, a placeholder, a unit, names to suggest, or the label for no choice.
  field(name, more = {}) {
    const option = this.options[name];
    if (!option) return null;
    if (option.shape !== "switch") return this.custom(name, this.#control(name, option, more), more);
    this.place(name);
    return h(".field", checkbox(option.label, this.values[name], this.setter(name)), option.hint && h("p.hint", option.hint));
  }

  percent = (name, placeholder) => this.custom(name, percent(this.values[name], this.setter(name), { placeholder }));

  // Each option of these sections that has no place yet.
  rest(...sections) {
    const names = Object.keys(this.options).filter((name) => sections.includes(this.options[name].section) && !this.placed.has(name));
    return { names, fields: names.map((name) => this.field(name)) };
  }

  foldOfRest(title, sections, ...first) {
    const { names, fields } = this.rest(...sections);
    return fold(title, [first, fields], this.has(...names));
  }

  #control(name, option, { placeholder, unit, names, none = "Default" }) {
    const [value, set] = [this.values[name], this.setter(name)];
    const columns = known.reading?.columns.map((each) => ({ value: each.name, label: each.name }));
    const isColumn = option.metavar === "COL" && columns;
    if (option.section === "reading") columns?.push({ value: "none", label: "There is no such column" });
    const choices = isColumn ? columns : option.choices;
    if (option.shape === "table") return pairs(value, set, { label: option.label, names });
    if (option.shape === "grid") {
      const convert = (table, each) => Object.fromEntries(Object.entries(table ?? {}).map(([key, x]) => [key, each(x)]));
      const split = (table, typing) => set(convert(table, (text) => text.split(/[,;]?\s+|;/)), typing);
      return pairs(convert(value, (list) => list.join(" ")), split, { label: option.label, names, valueHint: "values" });
    }
    if (option.shape === "list") {
      const given = [value ?? []].flat();
      if (choices.length && !option.is_file) return checkboxes(choices, given, set);
      const build = (item, changed) =>
        option.is_file ? fileControl(option, item, changed) : withUnit(input(item, changed, { "aria-label": option.label, placeholder }), unit);
      return rows(given, build, set);
    }
    if (option.is_file) return fileControl(option, value, set);
    if (choices.length) return select([...(none ? [{ value: "", label: isColumn && option.section !== "reading" ? "None" : none }] : []), ...choices], value, set);
    return withUnit(input(value, set, { placeholder }), unit);
  }
}

// A time is in the data's unit unless it names its own.
export const timeUnit = () => known.reading?.time_unit ?? "";
export const lifeUnit = () => known.lifeUnit ?? timeUnit(); // calendar time, under a rate of use
export const whenKnown = (build) => live(() => [known.model?.columns, lifeUnit()], build);

// "0.6 to 0.8" stands for a distribution with 95 % of its values in that range.
export const asRange = (value) => String(value ?? "").replace(/^(?:log)?normal\(lower=([^,]+), upper=([^,]+)\)$/, "$1 to $2");
export const fromRange = (text, family) =>
  text.replace(/^(\d.*?|-\S+) to (.+)$/, (_, low, high) => `${family ?? (parseFloat(low) > 0 ? "lognormal" : "normal")}(lower=${low}, upper=${high})`);
