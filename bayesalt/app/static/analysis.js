// The views that answer from the data: the fit and the comparison.

import { Form, checkboxes, labelled, section, select } from "./controls.js";
import { button, h, live, segmented } from "./dom.js";
import { note, refusal, tableLink, trouble } from "./faults.js";
import { columnNamed, comparedColumn, lackingUse, lawColumns, relationsCompared, requestOf } from "./jobs.js";
import { textDialog } from "./keep.js";
import { isLearning, readAgain } from "./knowledge.js";
import { changeModel, modelSection, useSection } from "./model.js";
import { questionSection } from "./questions.js";
import { resultPanel } from "./result.js";
import { runs } from "./runs.js";
import { settingsDialog } from "./settings.js";
import { go, isEmpty, known, state, update } from "./store.js";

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
  return null;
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
  return !lackingUse().length && (kind === "forecast" || (kind === "life" && several));
}

export const canAsk = () => known.reading && !isLearning() && !unready();

export function fitView() {
  const form = new Form("fit", "fit");
  return {
    panel: [modelSection(form), useSection(form), questionSection(form), asText("fit")],
    content: resultPanel("fit", { blocked: unready, prompt: () => lackingUse().length > 0 && live(lackingUse, usePrompt), leads: isAskedFor }),
    sync: () => canAsk() && runs.fit.ask(requestOf("fit")),
    runs: [runs.fit],
  };
}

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
    unready() ?? (lacksGroups() ? note("prompt", "Which groups?", h("p", "Choose the column that tells them apart, such as the supplier.")) : null);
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
    content: resultPanel("compare", { blocked, leads: (each) => !["data", "tests"].includes(each.kind) }),
    sync: () => canAsk() && !lacksGroups() && runs.compare.ask(requestOf("compare")),
    runs: [runs.compare],
  };
}
