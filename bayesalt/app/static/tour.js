// The guided tour: a card that says what to do next, and points at where.

import { button, h } from "./dom.js";
import { follow } from "./jobs.js";
import { go, state, update } from "./store.js";

function move(at) {
  const step = state.tour.steps[at];
  update(() => (state.tour = step ? { ...state.tour, at } : null), { undoable: false });
  if (step) go(step.view);
}

export function tourCard() {
  if (!state.tour) return null;
  const { steps, at } = state.tour;
  const step = steps[at];
  const act = () => {
    const change = () => {
      follow(step.view, structuredClone(step.changes));
      if (step.run) state.ran[step.view] = "now";
    };
    update(change, { redraw: true });
    go(step.view);
  };
  return h(
    "aside.tour",
    { "aria-label": "The tour" },
    h(".text", { "aria-live": "polite" }, h("h2", h("span", `${at + 1} of ${steps.length}`), step.title), h("p", step.text)),
    h(
      ".actions",
      step.action && button("", step.action, act),
      at > 0 && button("", "Back", () => move(at - 1)),
      button(".primary", at + 1 < steps.length ? "Next" : "Finish", () => move(at + 1)),
      button(".icon", "×", () => move(-1), { "aria-label": "End the tour" }),
    ),
  );
}

export function pointAtField() {
  const step = state.tour?.steps[state.tour.at];
  const target = step?.field && location.hash === `#${step.view}` ? document.querySelector(`[data-field="${step.field}"]`) : null;
  for (const each of document.querySelectorAll(".pointed")) if (each !== target) each.classList.remove("pointed");
  if (target && !target.classList.contains("pointed")) {
    target.classList.add("pointed");
    target.scrollIntoView({ block: "nearest" });
  }
}
