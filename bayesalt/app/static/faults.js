// Refusals, cautions and faults, each with its ways out.

import { button, h } from "./dom.js";
import { follow } from "./jobs.js";
import { settingsDialog } from "./settings.js";
import { go, update } from "./store.js";

export function choices(view, fault) {
  const take = (choice) => () => update(() => follow(view, structuredClone(choice.changes)), { redraw: true });
  return fault.choices.length > 0 && h(".actions", fault.choices.map((each) => button(".choice", each.label, take(each))));
}

export function note(kind, title, ...content) {
  const mark = { question: "?", good: "✓", prompt: "→" }[kind] ?? "!";
  return h(`.note.${kind}`, h("span.mark", { "aria-hidden": "true" }, mark), h(".text", title && h("h3", title), content));
}

// The finding, with its detail folded away unless it `isNeeded`.
function words(fault, isNeeded, lead) {
  const detail = h("p.detail", { hidden: !isNeeded }, fault.detail);
  const toggle = (event) => event.target.setAttribute("aria-expanded", String(!(detail.hidden = !detail.hidden)));
  const more = fault.detail && !isNeeded && [" ", button(".link", "More", toggle, { "aria-expanded": "false" })];
  return [h("p", lead && h("b", lead), fault.message, more), fault.detail && detail];
}

export function caution(view, each) {
  if (!each.serious) return note("caution", null, words(each, false, "Caution. "), choices(view, each));
  return note("serious", "Do not trust this result", words(each, !each.choices.length), choices(view, each));
}

export const tableLink = () => button(".link", "Show the table", () => go("data"));

export function refusal(view, fault, link) {
  const find = button(".link", "Find a setting", () => settingsDialog(view));
  const title = fault.choices.length > 1 ? "Which is meant?" : "This needs your attention";
  return note("question", title, words(fault, !fault.choices.length), choices(view, fault), h(".actions.hint", link, find));
}

// For any outcome but a result.
export function trouble(view, outcome, again) {
  if (outcome.refusal) return refusal(view, outcome.refusal);
  const retry = h(".actions", button(".choice", outcome.cancelled ? "Run it again" : "Try again", again));
  if (outcome.cancelled) return note("prompt", "Cancelled", h("p", "Nothing that you entered is lost."), retry);
  const trace = outcome.trace && h("details.why", h("summary", "Details for a bug report"), h("pre", outcome.trace));
  return note("serious", "The work did not finish", h("p", outcome.fault), trace, retry);
}
