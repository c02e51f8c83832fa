// The part of a form that says how the product is used.

import { asRange, fromRange, input, labelled, section, select } from "./controls.js";
import { h, live } from "./dom.js";
import { columnNamed, isInTableOfUse, isTableOfUse, tableOfUse } from "./jobs.js";
import { tested } from "./model.js";
import { assign, known, state } from "./store.js";

// Sets one name in an option that holds a table.
const entry = (form, option, name) => (value, typing) => {
  const table = { ...form.values[option] };
  assign(table, { [name]: value });
  form.setter(option)(table, typing);
};

export function useValue(form, name, model) {
  const column = form.group === "fit" ? columnNamed(name) : null;
  const [label, value, set] = [`${name} in use`, form.values.use?.[name], entry(form, "use", name)];
  if (form.group === "fit" && isInTableOfUse(name)) return labelled(label, h("p.hint", `From ${state.fit[tableOfUse()]}`));
  if (model.factors.includes(name) && column?.levels.length) {
    const levels = [{ value: "", label: "Choose…" }, ...column.levels.map((each) => ({ value: each, label: each }))];
    return labelled(label, select(levels, value, set), "", "use");
  }
  const shown = String(value).startsWith("normal") ? asRange(value) : value;
  return labelled(label, input(shown, (text, typing) => set(fromRange(text, "normal"), typing), { placeholder: model.use[name] }), tested(column), "use");
}

function cycles(form) {
  const choices = known.useColumns.toReversed().flatMap((signal) =>
    known.menus.measures.map(({ value, label }) => ({ value: `${value}(${signal})`, label: `${label} of ${signal}` })),
  );
  const one = (name) =>
    labelled(`${name} of each cycle`, select([{ value: "", label: "Constant, as above" }, ...choices], form.values.cycle?.[name], entry(form, "cycle", name)), "", "cycle");
  return [known.model?.columns.map(one), form.field("gate")];
}

export function useSection(form) {
  const tables = Object.keys(form.options).filter(isTableOfUse);
  form.place("use", "use_rate", "cycle", "gate", ...tables);
  const stresses = () => known.model?.columns.map((name) => [name, tested(columnNamed(name)), isInTableOfUse(name)]);
  const values = () =>
    known.model?.columns.length === 0
      ? h("p.hint", "The model has no stress, so the answer holds for the conditions of the test.")
      : h(".pair", known.model?.columns.map((name) => useValue(form, name, known.model)));
  const rate = input(asRange(form.values.use_rate), (text, typing) => form.setter("use_rate")(fromRange(text), typing));
  const given = () => tables.filter((name) => form.has(name));
  const more = form.foldOfRest(
    "Rate of use, missions, customers and traces",
    ["service"],
    form.custom("use_rate", rate),
    live(given, () => (given().length ? given() : tables).map((name) => form.field(name))),
    live(() => [form.has("trace"), known.useColumns, known.model?.columns], () => form.has("trace") && cycles(form)),
    live(given, () => !given().length && h("p.hint", "If a stress differs between customers, you may also give it above as a range, such as 40 to 70.")),
  );
  more.open ||= form.has("use_rate", ...tables);
  return section("Conditions in use", live(() => [stresses(), known.model?.factors, known.model?.use], values), more);
}
