// The parts of a form that state the model and the conditions in use.

import { checkbox, fold, input, labelled, rows, section, select, suggesting, withUnit } from "./controls.js";
import { usualLaw } from "./data.js";
import { button, h, live } from "./dom.js";
import { allColumns, lawOf, toBeAssumed } from "./jobs.js";
import { setLaw } from "./knowledge.js";
import { assign, known, state, update } from "./store.js";

export function tested(column) {
  if (!column) return "";
  if (column.levels.length && column.levels.length <= 5) return `Tested at ${column.levels.join(", ")}`;
  return column.range ? `Tested from ${column.range.map((each) => Number(each.toPrecision(6))).join(" to ")}` : "";
}

const isInTypedTerm = (column) => Boolean(known.model?.columns.includes(column.name)) && (state.fit.stress ?? []).some((term) => !isOfAColumn(term) && term.includes(column.name));

function stressRow(column) {
  const law = lawOf(column);
  if (!law && isInTypedTerm(column)) return h(".stress", h("span", column.name), h("span.hint", "In a term below"));
  const tick = (on) => update(() => setLaw(column, on ? usualLaw(column) : null));
  const laws = known.menus.laws.filter((each) => each.value in column.terms && (column.holds === "numbers" || each.value === "factor"));
  const menu = law && select(laws, law, (value) => update(() => setLaw(column, value)), { "aria-label": `Law of ${column.name}` });
  return h(".stress", checkbox(column.name, Boolean(law), tick), menu);
}

const isOfAColumn = (term) => allColumns().some((column) => Object.values(column.terms).includes(term));

function stresses(form) {
  const offered = () => allColumns().filter((each) => each.law || lawOf(each));
  const columns = live(
    () => offered().map((each) => [each.name, lawOf(each), isInTypedTerm(each)]),
    () => (offered().length ? offered().map(stressRow) : h("p.hint", "No column looks like a stress. You can give one that role in the table.")),
  );
  const setTyped = (terms, typing) =>
    update(() => assign(state.fit, { stress: [...(state.fit.stress ?? []).filter(isOfAColumn), ...terms] }), { typing });
  const build = (term, changed) => [
    input(term, changed, { class: "code", "aria-label": "Term or formula" }),
    !term && h("p.hint.whole", `Such as power(tmax - tmin) for thermal cycles, or formula(b * sqrt(volts)). A formula is ${known.menus.formula}.`),
  ];
  const typed = live(
    () => allColumns().map((each) => each.name),
    () => rows((state.fit.stress ?? []).filter((term) => !isOfAColumn(term)), build, setTyped, { add: "A formula or another term" }),
  );
  form.place("stress");
  return labelled("Stresses, and their laws", h("div", columns, typed), "", "stress");
}

// `model` is what the worker said of the model: its parameters, with their meanings.
// Those that are `needed` each have a field from the start.
export function assumed(form, model, hint, needed = []) {
  const isNeeded = (name) => needed.some((each) => each.name === name);
  const others = (model?.parameters ?? []).filter(({ name }) => !isNeeded(name));
  const choices = [{ value: "", label: "Choose…" }, ...others.map(({ name, meaning }) => ({ value: name, label: `${name}: ${meaning}` }))];
  const given = (keep) => Object.entries(form.values.fix ?? {}).filter(([name]) => keep(name));
  const own = ({ name, meaning, unit }) => {
    const set = (value, typing) => form.setter("fix")(Object.fromEntries([...given((each) => each !== name), ...(value ? [[name, value]] : [])]), typing);
    return labelled(`${name}, assumed`, withUnit(input(form.values.fix?.[name], set), unit), meaning, "fix");
  };
  const build = ([name, value] = [], changed) => {
    const report = (typing) => changed(name && (value ?? "") !== "" ? [name, value] : undefined, typing);
    return [
      select(choices, name, (chosen) => ((name = chosen), report(false)), { "aria-label": "Assumed parameter" }),
      input(value, (text) => ((value = text), report(true)), { "aria-label": "Assumed value", placeholder: "value" }),
    ];
  };
  const set = (found, typing) => form.setter("fix")(Object.fromEntries([...given(isNeeded), ...found]), typing);
  const more = rows(given((name) => !isNeeded(name)), build, set, { add: "Assume a value" });
  return [h(".pair", needed.map(own)), form.custom("fix", more, { hint, label: needed.length ? "Other assumed values" : undefined })];
}

function pathOfReadings(form) {
  const isFormula = () => String(form.values.path ?? "").startsWith("formula");
  const choices = [...form.options.path.choices, { value: "formula()", label: "By a formula…" }];
  const typed = () => isFormula() && labelled("Formula in time", input(form.values.path, form.setter("path"), { class: "code" }), "Such as formula(a * sqrt(time) + b * time).");
  return [form.custom("path", select(choices, isFormula() ? "formula()" : (form.values.path ?? "linear"), form.setter("path"))), live(isFormula, typed)];
}

// A caution's cure may leave rows out, which must show beside the answer too.
function rowsKept() {
  const takeBack = (condition) => () => update(() => assign(state.fit, { where: state.fit.where.filter((each) => each !== condition) }));
  const chip = (each) => h(".file", h("span.name", `Only rows where ${each}`), button(".icon", "×", takeBack(each), { "aria-label": `Do not ask for ${each}` }));
  return state.fit.where?.map(chip);
}

export function modelSection(form) {
  const counts = () => Object.fromEntries(known.reading?.counts ?? []);
  const areRepeated = () => form.has("random") || !(counts().readings <= counts().units);
  form.place("dist", "model", "fix", "guess", "lots", "limited_failure", "mixture");
  const ofReadings = () => [form.field("threshold"), pathOfReadings(form), form.field("response", { none: null }), live(areRepeated, () => areRepeated() && form.field("random"))];
  const own = () => [state.readings ? ofReadings() : form.field("dist", { none: null }), stresses(form)];
  const main = live(() => [state.fit.model, state.readings], () => (state.fit.model ? form.field("model") : own()));
  const fromFile = () => {
    const control = form.field("model");
    const alone = () => state.fit.model && (state.fit.dist || state.fit.stress) && update(() => assign(state.fit, { dist: null, stress: null }));
    return live(() => Boolean(state.fit.model), () => (state.fit.model ? void queueMicrotask(alone) : control));
  };
  const hasFormula = () => /formula|endurance/.test([state.fit.stress, state.fit.path].join()) || form.has("guess");
  const parameters = () => known.model?.parameters.map((each) => each.name);
  const more = [
    live(() => [known.reading?.columns.map((each) => each.name)], () => form.field("lots")),
    live(() => state.readings, () => (state.readings ? form.field("process", { none: "None" }) : [form.field("mixture", { none: "One" }), form.field("limited_failure")])),
    fromFile(),
  ];
  return section(
    "Model",
    live(() => state.fit.where, rowsKept),
    main,
    live(() => [parameters(), toBeAssumed()], () => assumed(form, known.model, "", toBeAssumed())),
    live(() => [hasFormula(), parameters()], () => hasFormula() && form.field("guess", { names: parameters() })),
    fold("Lots, mixtures and more", [more, form.rest("model").fields], form.has("lots", "limited_failure", "mixture", "process")),
  );
}

// Before there are data, a stress is a name that the user makes up.
export function guessedStresses(form) {
  const laws = known.menus.laws.filter((each) => each.value !== "factor" && !each.value.includes(" "));
  const build = (term, changed) => {
    const match = /^(\w+)\((.*)\)$/.exec(term ?? "arrhenius()");
    if (!match) return input(term, changed, { class: "code", "aria-label": "Term" });
    let [, law, name] = match;
    const report = (typing) => changed(name ? `${law}(${name})` : undefined, typing);
    return [
      suggesting(input(name, (text) => ((name = text), report(true)), { "aria-label": "Name of the stress", placeholder: "such as temp_c" }), ["temp_c", "volts", "rh"]),
      select(laws, law, (chosen) => ((law = chosen), report(false)), { "aria-label": "Law of the stress" }),
    ];
  };
  const control = rows(form.values.stress ?? [], build, form.setter("stress"), { add: "Add a stress", atLeastOne: state.planning === "plan" });
  return form.custom("stress", control, { label: "Stresses, and their laws", hint: "" });
}

export const changeModel = () =>
  section("Model", live(() => known.model?.text, () => h("p.model-text", known.model?.text)), button(".link", "Change the model or the questions", () => (location.hash = "fit")));
