// The next test: a plan, a demonstration, or more time for a test that is running.

import { asText, canAsk, listed, unready } from "./analysis.js";
import { Form, asRange, fold, fromRange, input, labelled, percent, rows, section, select, suggesting, timeUnit, withUnit } from "./controls.js";
import { h, live, segmented } from "./dom.js";
import { note } from "./faults.js";
import { OF_A_KIND, columnNamed, lackingUse, planKind, planModel, requestOf, source, sources } from "./jobs.js";
import { assumed, guessedStresses, tested } from "./model.js";
import { requirement, requirements } from "./questions.js";
import { resultPanel } from "./result.js";
import { runs } from "./runs.js";
import { resume, runBar, runButton } from "./slow.js";
import { useValue } from "./use.js";
import { assign, isEmpty, known, state, update } from "./store.js";

const TASKS = [
  { value: "plan", label: "Plan a test" },
  { value: "demonstrate", label: "Demonstrate" },
  { value: "extend", label: "Stop or go on" },
];
const SOURCES = {
  fit: "The fit to these data",
  posterior: "The answer with prior knowledge",
  guess: "Guessed values",
  saved: "A saved result",
  file: "A plan file",
};
const INTRODUCTIONS = {
  plan: ["Plan the next test", "Say what the lab has to hand. You get the stress and the units for each chamber, the failures to expect, and how precisely the test will give life in use. With a requirement, you also get its chance of success."],
  demonstrate: ["Size a demonstration", "State the target, and either the units or the time that you have. You get the other, and the chance that a good product passes."],
  extend: ["Should the test go on?", "State what the test is to show. You get the chance that it will, for each further time that the survivors run."],
};

const LEADING = ["plan_sheet", "plan_assurance", "plan_size", "plan_comparison"];

const isOfData = () => ["fit", "posterior"].includes(source());
const model = () => planModel(state.planning);
const unit = () => (isOfData() ? timeUnit() : source() === "guess" ? (state.guess.time_unit ?? "") : "");
const withModel = (build) => live(() => [model()?.columns, model()?.parameters, unit()], build);

// A life stands in for the intercept, which no one can guess.
function guessedValues(form) {
  const { parameters = [], intercept } = known.guessed ?? {};
  const values = form.values.values ?? {};
  const named = parameters.filter((each) => each.name !== intercept && !(each.name in (form.values.fix ?? {})));
  const set = (name, text, typing) => {
    const now = { ...form.values.values };
    assign(now, { [name]: fromRange(text) });
    form.setter("values")(now, typing);
  };
  const one = ({ name, meaning, unit }) => labelled(name, withUnit(input(asRange(values[name]), (text, typing) => set(name, text, typing)), unit), meaning, "values");
  const isNamed = (name) => named.some((each) => each.name === name);
  const statement = ([name, value] = ["B10"], changed) => {
    const report = () => changed(name && !isEmpty(value) ? [name, value] : undefined, true);
    return [
      suggesting(input(name, (text) => report((name = text)), { "aria-label": "Which life" }), ["B1", "B10", "B50"]),
      input(asRange(value), (text) => report((value = fromRange(text))), { "aria-label": "Guessed life", placeholder: "such as 20000" }),
    ];
  };
  const setLives = (found, typing) =>
    form.setter("values")(Object.fromEntries([...Object.entries(form.values.values ?? {}).filter(([name]) => isNamed(name)), ...found]), typing);
  const lives = rows(Object.entries(values).filter(([name]) => !isNamed(name)), statement, setLives, { add: "Another guess", atLeastOne: true });
  return [
    h("p.hint", "Give each guess as a number, or as a range such as 0.6 to 0.8."),
    labelled("Life in use", lives, "Or at another stress, such as B50 at temp_c=120."),
    h(".pair", named.map(one)),
  ];
}

function guesses(task) {
  const form = new Form(task, "guess");
  const use = () => h(".pair", known.guessed?.columns.map((name) => useValue(form, name, known.guessed)));
  const hint = "A shape must be assumed, unless the test covers just the target's time.";
  form.place("fix", "use");
  const own = [
    h(".pair", form.field("dist", { none: null }), form.field("time_unit", { placeholder: "such as h", hint: "" })),
    guessedStresses(form),
    live(() => known.guessed?.columns, use),
    live(() => known.guessed?.parameters, () => [task === "plan" && guessedValues(form), (task !== "plan" || form.has("fix")) && assumed(form, known.guessed, task === "plan" ? "" : hint)]),
  ];
  return [own, form.foldOfRest("More about the model and its use", ["model", "degradation", "service"])];
}

function sourceSection(form) {
  const choices = sources().map((value) => ({ value, label: SOURCES[value] }));
  const menu = select(choices, source(), (value) => update(() => (state.source = value), { redraw: true }));
  form.place("saved", "plan");
  const own = { guess: () => guesses(form.task), saved: () => form.field("saved"), file: () => form.field("plan") }[source()];
  return section("The product", labelled("What is known of it", menu), own?.());
}

// `high` and `low` are lists of NAME=X, or a plain number where there is one stress.
function levelsOf(form, name) {
  const columns = model()?.columns ?? [];
  const split = (each) => (String(each).includes("=") ? /^(.*)=(.*)$/.exec(each).slice(1) : [columns[0], each]);
  return Object.fromEntries((form.values[name] ?? []).map(split).filter(([column]) => columns.includes(column)));
}

function levels(form, name, word) {
  const one = (column) => {
    const set = (value, typing) => {
      const now = levelsOf(form, name);
      assign(now, { [column]: value });
      form.setter(name)(Object.entries(now).map((each) => each.join("=")), typing);
    };
    return labelled(`${column}, ${word}`, input(levelsOf(form, name)[column], set), isOfData() ? tested(columnNamed(column)) : "", name);
  };
  return [h(".pair", model()?.columns.map(one)), h("p.hint", form.options[name].hint)];
}

function planFields(form) {
  form.place("high", "low", "new", "duration", "units", "require", "quantile", "middle_share", "levels", "values");
  const isNew = source() !== "file";
  const lab = () => [
    h(".pair", form.field("units"), isNew && form.field("duration", { unit: unit() })),
    isNew && [levels(form, "high", "highest level"), form.custom("new", select(form.options.new.choices, planKind(), form.setter("new")))],
  ];
  const share = (value, changed) => [h("span.words", "when"), percent(value, changed, { "aria-label": "Share failed", placeholder: "10" }), h("span.words", "have failed")];
  const limits = ["max_group_units", "min_failures", "min_share", "max_duration", "choose", "budget", "unit_cost", "hour_cost"];
  const ofKind = () => OF_A_KIND[planKind()] ?? [];
  const success = () => form.has("require") && h(".pair", form.percent("level", "95"), form.percent("assurance"));
  form.place("level", "assurance");
  return [
    section("The lab", withModel(lab), fold("The lab's limits", [isNew && withModel(() => levels(form, "low", "lowest level")), limits.map((name) => form.field(name))], form.has("low", ...limits))),
    section(
      "The aim",
      form.custom("quantile", rows(form.values.quantile ?? [], share, form.setter("quantile"), { add: "Another life than B10" })),
      withModel(() => requirements(form, { label: "Chance of success", unit: unit() })),
      live(() => form.has("require"), success),
      form.foldOfRest("More about the plan", ["planning", "findings", "questions", "method", "posterior"], live(ofKind, () => ofKind().map((name) => form.field(name))), form.field("set"), form.field("simulate")),
    ),
  ];
}

function demonstrationFields(form) {
  const target = () => {
    const field = form.custom("require", h(".row", h(".cells", requirement(form.values.require, form.setter("require"), unit()))), { label: "To be shown in use", hint: "" });
    field.classList.add("boxed");
    return field;
  };
  const onTest = (column) => {
    const set = (value, typing) => {
      const at = { ...form.values.at };
      assign(at, { [column]: value && [value] });
      form.setter("at")(at, typing);
    };
    return labelled(`${column} on test`, input(form.values.at?.[column]?.[0], set), "", "at");
  };
  const test = () => [
    h(".pair", form.field("units"), form.field("test_time", { unit: unit() })),
    h("p.hint", "Give one of the two, and get the other."),
    h(".pair", model()?.columns.map(onTest)),
    (!model()?.columns.length || form.has("factor")) && form.field("factor", { placeholder: "1" }),
  ];
  form.place("units", "test_time", "factor");
  return [
    section("The target", live(unit, target), h(".pair", form.percent("level", "90"), form.field("failures_allowed", { placeholder: "0" }))),
    section("The test", withModel(test), form.foldOfRest("The chance of passing", ["test"])),
  ];
}

function extensionFields(form) {
  form.place("require", "further");
  return section(
    "What the test is to show",
    live(unit, () => [requirements(form, { atLeastOne: true, unit: unit() }), form.field("further", { unit: unit() })]),
    form.percent("level", "95"),
    form.foldOfRest("Method", ["questions", "test", "method"]),
  );
}

function lacking(form) {
  const wanted = {
    plan: () =>
      source() === "file"
        ? { "a plan file": form.has("plan") }
        : {
            "a stress": model()?.columns.length,
            "the units": form.has("units"),
            "the time on test": form.has("duration"),
            "the highest stress": model()?.columns.every((each) => each in levelsOf(form, "high")),
          },
    demonstrate: () => ({ "the target": form.has("require"), "the units or the time": form.has("units", "test_time") }),
    extend: () => ({ "a requirement": form.has("require") }),
  }[form.task]();
  if (source() === "saved") wanted["a saved result"] = form.has("saved");
  if (isOfData()) wanted["the conditions in use, under Answer"] = !lackingUse().length;
  const names = Object.keys(wanted).filter((name) => !wanted[name]);
  return names.length ? `Still needed: ${listed(names)}.` : "";
}

export function planView() {
  const task = state.planning;
  const form = new Form(task, task);
  const choose = (value) =>
    update(
      () => {
        state.planning = value;
        if (value === "extend" && state.fit.require) state.extend.require ??= [...state.fit.require];
      },
      { redraw: true },
    );
  const label = task === "plan" ? "Find the plan" : "Find the chance";
  const isQuick = task === "demonstrate";
  const lacks = () => lacking(form);
  const introduction = () => note("prompt", INTRODUCTIONS[task][0], h("p", INTRODUCTIONS[task][1]), isQuick && h("p.hint", lacks()));
  return {
    panel: [
      h("section.group", segmented("What to plan", TASKS, task, choose)),
      sourceSection(form),
      { plan: planFields, demonstrate: demonstrationFields, extend: extensionFields }[task](form),
      asText(task),
      !isQuick && runBar(task, label, lacks),
    ],
    content: resultPanel(task, {
      blocked: () => (isOfData() && unready()) || (isQuick && lacks() && introduction()) || null,
      empty: introduction,
      again: !isQuick && (() => runButton(task, label)),
      leads: (each) => task !== "plan" || LEADING.includes(each.kind),
    }),
    sync() {
      if (isOfData() && !canAsk()) return;
      if (!isQuick) resume(task);
      else if (!lacks()) runs[task].ask(requestOf(task));
    },
    runs: [runs[task]],
  };
}
