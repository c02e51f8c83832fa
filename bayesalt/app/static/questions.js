// The parts of a form that ask: questions, requirements and the confidence.

import { fold, input, labelled, lifeUnit, percent, rows, section, select, timeUnit, whenKnown, withUnit } from "./controls.js";
import { fill, h } from "./dom.js";
import { assign, isEmpty, known, update } from "./store.js";

const QUESTIONS = [
  { value: "quantile", label: "B life" },
  { value: "reliability", label: "Reliability" },
  { value: "hazard", label: "Failure rate, FIT" },
  { value: "solve", label: "Stress for a life" },
];
const TIME_EXAMPLE = "5000 or 10y";

// A row whose first control picks a kind, and whose others follow from it.
function kinded(label, kinds, kind, controlsFor) {
  const rest = h(".cells.whole");
  const pick = (chosen) => fill(rest, controlsFor(chosen, true));
  fill(rest, controlsFor(kind, false));
  return [select(kinds, kind, pick, { "aria-label": label, class: "whole" }), rest];
}

const words = (text) => h("span.words", text);

function question([kind, value] = ["quantile"], changed) {
  return kinded("Kind of question", QUESTIONS, kind, (chosen, isNew) => {
    const own = isNew ? undefined : value;
    const report = (x, typing) => changed(isEmpty(x) ? undefined : [chosen, x], typing);
    if (isNew) report(undefined, false);
    if (chosen === "quantile") return [words("when"), percent(own, report, { "aria-label": "Share failed", placeholder: "10" }), words("have failed")];
    if (chosen !== "solve") return [words("at the age"), withUnit(input(own, report, { "aria-label": "Age", placeholder: TIME_EXAMPLE }), lifeUnit())];
    const stresses = (known.model?.columns ?? []).map((name) => ({ value: name, label: name }));
    let [, stress, key, target] = /^(.+?)\s*:\s*([^:=]+)=(.*)$/.exec(own ?? "") ?? [null, stresses[0]?.value, "B50", ""];
    const solve = (typing) => report(stress && key && target ? `${stress}: ${key}=${target}` : undefined, typing);
    return [
      select(stresses, stress, (x) => ((stress = x), solve(false)), { "aria-label": "Stress to find", class: "whole" }),
      words("at which"),
      input(key, (x) => ((key = x), solve(true)), { "aria-label": "Quantity to meet", class: "short" }),
      words("is"),
      input(target, (x) => ((target = x), solve(true)), { "aria-label": "Target", placeholder: "20000" }),
      h("p.hint.whole", "For a thermal index, B50 is 20000 h."),
    ];
  });
}

function questions(form) {
  const kinds = QUESTIONS.map((each) => each.value);
  form.place(...kinds);
  const given = kinds.flatMap((kind) => (form.values[kind] ?? []).map((value) => [kind, value]));
  const set = (found, typing) => {
    const lists = kinds.map((kind) => [kind, found.filter(([own]) => own === kind).map(([, value]) => value)]);
    update(() => assign(form.values, Object.fromEntries(lists)), { typing });
  };
  return h(".field.boxed", { role: "group", "aria-label": "Questions" }, rows(given, question, set, { add: "Add a question" }));
}

function parts(text) {
  const [, key, sign, target] = /^(.+?)(>=|<=)(.*)$/.exec(text) ?? [];
  for (const quantity of known.menus.quantities) {
    const [before, after = ""] = quantity.key.split("{}");
    const fits = quantity.argument ? key?.startsWith(before) && key.endsWith(after) && !key.includes("[") : key === before;
    if (fits && quantity.at_least === (sign === ">=")) return [quantity.key, key.slice(before.length, key.length - after.length), target];
  }
  return ["typed", "", text];
}

export function requirement(text, changed, unit = lifeUnit()) {
  const kinds = [...known.menus.quantities.map((each) => ({ value: each.key, label: each.label })), { value: "typed", label: "Another, typed" }];
  const [kind, ...given] = text ? parts(text) : [kinds[0].value, "10", ""];
  return kinded("What is required", kinds, kind, (chosen, isNew) => {
    let [argument, target] = isNew ? [chosen === kinds[0].value ? "10" : "", ""] : given;
    if (isNew) changed(undefined, false);
    const quantity = known.menus.quantities.find((each) => each.key === chosen);
    if (!quantity) return input(target, changed, { "aria-label": "Requirement", placeholder: "B10[corrosion]>=5000", class: "code" });
    const report = () => {
      const isWhole = target && (argument || !quantity.argument);
      changed(isWhole ? `${quantity.key.replace("{}", () => argument)}${quantity.at_least ? ">=" : "<="}${target}` : undefined, true);
    };
    const isShare = quantity.argument?.startsWith("%");
    const own = input(argument, (x) => report((argument = x)), { "aria-label": quantity.argument, class: "short" });
    return [
      quantity.argument && (isShare ? [words("B"), own] : [words("at"), withUnit(own, unit)]),
      words(quantity.at_least ? "at least" : "at most"),
      withUnit(input(target, (x) => report((target = x)), { "aria-label": "Required value", placeholder: quantity.example ?? TIME_EXAMPLE }), quantity.is_time && unit),
    ];
  });
}

export function requirements(form, { atLeastOne = false, label, hint = "", unit } = {}) {
  const build = (text, changed) => requirement(text, changed, unit);
  const control = rows([form.values.require ?? []].flat(), build, form.setter("require"), { add: "Add a requirement", atLeastOne });
  const field = form.custom("require", control, { label, hint });
  field.classList.add("boxed");
  return field;
}

// An age, and for a burn-in its stresses: "48h @ temp_c=125".
function survived(form) {
  let [age, screen = ""] = String(form.values.given ?? "").split(/\s*(?:@|\sat\s)\s*/);
  const stresses = Object.fromEntries(screen.split(/,\s*/).filter(Boolean).map((each) => each.split(/\s*=\s*/)));
  const report = () => {
    const given = Object.entries(stresses).filter(([, value]) => value).map((each) => each.join("="));
    form.setter("given")(age && given.length ? `${age} @ ${given.join(", ")}` : age, true);
  };
  const stress = (name) => labelled(`${name} in a burn-in`, input(stresses[name], (text) => report((stresses[name] = text)), { placeholder: "as in use" }));
  return [form.custom("given", withUnit(input(age, (text) => report((age = text))), lifeUnit() === timeUnit() && timeUnit())), h(".pair", known.model?.columns.map(stress))];
}

export function questionSection(form) {
  form.place("quantile", "reliability", "hazard", "solve", "require", "at", "given", "ahead", "warranty", "fleet");
  const others = () => [form.field("at", { names: known.model?.columns }), survived(form)];
  const forecast = () => [form.field("ahead", { unit: lifeUnit() }), form.field("fleet"), form.field("warranty", { unit: lifeUnit() })];
  return section(
    "Questions",
    h("p.hint", "With no question or requirement, you get B10, B50 and the mean life."),
    whenKnown(() => [questions(form), requirements(form)]),
    h(".pair", form.percent("level", "95"), form.field("bound", { none: null })),
    fold("Derating, burn-in and remaining life", whenKnown(others), form.has("at", "given")),
    fold("Forecast and returns from the field", [whenKnown(forecast), form.rest("forecast").fields], form.has("fleet", "ahead", "field")),
    form.foldOfRest("Method", ["questions", "method"]),
  );
}
