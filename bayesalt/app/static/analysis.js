// The views that answer from the data: the fit and the comparison.

import { Form, checkboxes, labelled, section, select } from "./controls.js";
import { button, h, live, segmented } from "./dom.js";
import { note, refusal, tableLink, trouble } from "./faults.js";
import { allColumns, columnNamed, comparedColumn, lackingUse, lawColumns, relationsCompared, requestOf, toBeAssumed } from "./jobs.js";
import { textDialog } from "./keep.js";
import { isLearning, readAgain, setLaw } from "./knowledge.js";
import { changeModel, modelSection } from "./model.js";
import { questionSection } from "./questions.js";
import { resultPanel } from "./result.js";
import { runs } from "./runs.js";
import { settingsDialog } from "./settings.js";
import { go, isEmpty, known, state, update } from "./store.js";
import { useSection } from "./use.js";

export const asText = (view) =>
  h(".as-text", button(".link", "All settings", () => settingsDialog(view)), button(".link", "Edit the job as text", () => textDialog(view)));
export const listed = (names) => [names.slice(0, -1).join(", "), names.at(-1)].filter(Boolean).join(" and ");

export function focusField(name) {
  const controls = [...document.querySelectorAll(`[data-field="${name}"] :is(input, select)`)];
  (controls.find((each) => !each.value) ?? controls[0])?.focus();
}

function ask(title, text, field) {
  const enter = () => (location.hash === "#fit" ? focusField(field) : go("fit"));
  return note("prompt", title, h("p", text), h(".actions", button(".choice", "Enter it", enter)));
}

// What stands between the data and any answer.
export function unready() {
  if (!(state.fit.data in state.files)) return note("prompt", "This job needs its data", h("p", tableLink()));
  if (known.unread && !isLearning()) return trouble("fit", known.unread, readAgain);
  if (known.reading?.refusal && !isLearning()) return refusal("fit", known.reading.refusal, tableLink());
  if (state.readings && !state.fit.model && isEmpty(state.fit.threshold)) {
    return ask("At what reading has a unit failed?", "Give a reading, or a share of the first one, such as 70%.", "threshold");
  }
  if (state.fit.trace && !state.fit.cycle) {
    return ask("What does each cycle of the trace give?", "Say which stress is its range, which its mean, and so on.", "cycle");
  }
  return null;
}

// A prior can stand in for an assumed value, so this holds up only the plain fit.
function unassumed() {
  const names = toBeAssumed().map((each) => each.name).filter((name) => !(name in (state.fit.fix ?? {})));
  const text = `A stress that was tested at one level cannot show how it acts. Enter ${listed(names)} from a standard or from what is known of the failure mechanism. If you know only a range, go to Prior knowledge.`;
  return names.length ? ask(`What do you assume for ${listed(names)}?`, text, "fix") : null;
}

// Stresses that never vary are not ticked unasked, since each then needs an assumption.
function qualification() {
  const steady = allColumns().filter((each) => each.law && each.law !== "factor" && each.levels.length === 1);
  if (state.readings || state.fit.stress || state.fit.model || !steady.length) return null;
  const take = (dist) => () =>
    update(
      () => {
        for (const each of steady) setLaw(each, each.law);
        if (dist) state.fit.dist = dist;
      },
      { redraw: true },
    );
  const text = `The test ran at ${listed(steady.map((each) => `${each.name} = ${each.levels[0]}`))} alone. To carry it over to use, assume how the stress acts.`;
  const buttons = [button(".choice", "A qualification: FIT at a constant failure rate", take("exponential")), button(".choice", "Life in use, under this distribution", take())];
  return note("prompt", "Is the product used at another stress?", h("p", text), h(".actions", buttons));
}

export function usePrompt() {
  const names = lackingUse();
  const text = `Enter the ${names.length > 1 ? "values" : "value"} of ${listed(names)} in normal use, and life there follows. The fit to the test itself is below.`;
  return names.length > 0 && ask("How will the product be used?", text, "use");
}

// The headline answers one question. With more, their table stands right under it.
export function isAskedFor({ kind }) {
  const { quantile = [], reliability = [], hazard = [], solve = [], at, given } = state.fit;
  const several = [...quantile, ...reliability, ...solve].length + 2 * hazard.length > 1 || Boolean(at ?? given);
  return !lackingUse().length && (["forecast", "screen"].includes(kind) || (kind === "life" && several));
}

export const canAsk = () => known.reading && !isLearning() && !unready();

export function fitView() {
  const form = new Form("fit", "fit");
  return {
    panel: [modelSection(form), useSection(form), questionSection(form), asText("fit")],
    content: [
      live(() => qualification()?.textContent, qualification),
      resultPanel("fit", { blocked: () => unready() ?? unassumed(), prompt: () => lackingUse().length > 0 && live(lackingUse, usePrompt), leads: isAskedFor }),
    ],
    sync: () => canAsk() && !unassumed() && runs.fit.ask(requestOf("fit")),
    runs: [runs.fit],
  };
}

const isOfLife = (section) => section.kind === "life";

function rivals(form) {
  if (state.comparing === "groups") {
    const columns = known.reading?.columns.filter((each) => each.levels.length > 1 && [null, "stress", "group"].includes(each.role)) ?? [];
    const choices = [{ value: "", label: "Choose…" }, ...columns.map(({ name, levels }) => ({ value: name, label: `${name} (${levels.length} groups)` }))];
    return form.custom("by", select(choices, form.values.by, form.setter("by")));
  }
  if (state.comparing === "laws") {
    const column = comparedColumn();
    if (!column) return h("p.hint", "The model has no stress whose law could be compared.");
    const stresses = lawColumns().map(({ name }) => ({ value: name, label: name }));
    const laws = known.menus.laws.filter((each) => each.value in column.terms).map((each) => ({ ...each, value: column.terms[each.value] }));
    return [
      stresses.length > 1 && labelled("Stress", select(stresses, column.name, form.setter("laws"))),
      labelled(`Laws of ${column.name}`, checkboxes(laws, relationsCompared(), form.setter("relation"))),
    ];
  }
  const name = state.readings ? "path" : "dist";
  const chosen = [form.values[name] ?? known.menus.usual[name]].flat();
  return [
    form.custom(name, checkboxes(form.options[name].choices, chosen, form.setter(name))),
    state.readings && [form.field("response"), form.field("process")],
    state.comparing === "typed" && form.field("relation", { hint: "Each is added to the model's own terms." }),
  ];
}

export function compareView() {
  const form = new Form("compare", "compare");
  const kinds = [
    { value: "models", label: state.readings ? "Paths" : "Distributions" },
    { value: "laws", label: "Stress laws" },
    { value: "groups", label: "Groups" },
  ];
  const lacksGroups = () => state.comparing === "groups" && !columnNamed(state.compare.by);
  const blocked = () =>
    unready() ?? unassumed() ?? (lacksGroups() ? note("prompt", "Which groups?", h("p", "Choose the column that tells them apart, such as the supplier.")) : null);
  return {
    panel: [
      section(
        "Compare",
        h(".field", segmented("What to compare", kinds, state.comparing, (value) => update(() => (state.comparing = value)))),
        live(() => [state.comparing, known.reading?.serial, comparedColumn()?.name], () => rivals(form)),
      ),
      useSection(new Form("fit", "fit")),
      changeModel(),
      asText("compare"),
    ],
    content: resultPanel("compare", { blocked, leads: (each, k, all) => (state.comparing === "groups" ? each === all.findLast(isOfLife) : each.kind === "ranking" || each === all.find(isOfLife)) }),
    sync: () => canAsk() && !unassumed() && !lacksGroups() && runs.compare.ask(requestOf("compare")),
    runs: [runs.compare],
  };
}
