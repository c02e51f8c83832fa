// Refusals, cautions and faults, each with its ways out.

import { button, h } from "./dom.js";
import { follow } from "./jobs.js";
import { update } from "./store.js";

export function choices(view, fault) {
  const take = (choice) => () => update(() => follow(view, structuredClone(choice.changes)), { redraw: true });
  return fault.choices.length > 0 && h(".actions", fault.choices.map((each) => button(".choice", each.label, take(each))));
}

export function note(kind, title, ...content) {
  const mark = { question: "?", good: "✓", prompt: "→" }[kind] ?? "!";
  return h(`.note.${kind}`, h("span.mark", { "aria-hidden": "true" }, mark), h(".text", title && h("h3", title), content));
}

export function caution(view, each) {
  const detail = each.detail && h("details.why", h("summary", "More"), h("p", each.detail));
  return note(each.serious ? "serious" : "caution", each.serious && "Do not trust this result", h("p", !each.serious && h("b", "Caution. "), each.message), detail, choices(view, each));
}

export function refusal(view, fault, ...more) {
  const title = fault.choices.length > 1 ? "Which is meant?" : "This needs your attention";
  return note("question", title, h("p", fault.message), choices(view, fault), more);
}

// For any outcome but a result.
export function trouble(view, outcome, again) {
  if (outcome.refusal) return refusal(view, outcome.refusal);
  const retry = h(".actions", button(".choice", outcome.cancelled ? "Run it again" : "Try again", again));
  if (outcome.cancelled) return note("prompt", "Cancelled", h("p", "Nothing that you entered is lost."), retry);
  const trace = outcome.trace && h("details.why", h("summary", "Details for a bug report"), h("pre", outcome.trace));
  return note("serious", "The work did not finish", h("p", outcome.fault), trace, retry);
}
