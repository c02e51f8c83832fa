// An answer as it is read: the headline, the verdicts and the cautions, and then the plots and the numbers.

import { button, h, live } from "./dom.js";
import { caution, note, refusal, tableLink, trouble } from "./faults.js";
import { requestOf } from "./jobs.js";
import { keepDialog } from "./keep.js";
import { runs } from "./runs.js";
import { start } from "./slow.js";
import { notify } from "./store.js";

const LONG_FIGURE = 44; // characters
const ANSWERS = ["life", "verdicts"]; // kinds of section
const TABS = { plots: "Plots", numbers: "Numbers", checks: "Checks" };

export const isStale = (view) => runs[view].key !== JSON.stringify(requestOf(view));

function table({ header, rows, sides }) {
  const cell = (tag, more) => (text, k) => h(`${tag}.${sides[k]}`, more, text);
  const row = (cells) => h("tr", { class: cells[0].startsWith(" ") ? "minor" : "" }, cells.map(cell("td", {})));
  return h(".numbers", { tabindex: 0 }, h("table", h("thead", h("tr", header.map(cell("th", { scope: "col" })))), h("tbody", rows.map(row))));
}

const block = ({ title, blocks }) => h("section.block", h("h3", title), blocks.map((each) => (typeof each === "string" ? h("p", each) : table(each))));

export function verdicts({ verdicts, cautions, facts }) {
  const isDoubtful = cautions.some((each) => each.serious);
  const item = ([requirement, outcome]) => {
    const kind = outcome === "shown" ? (isDoubtful ? "unknown" : "shown") : outcome === "not shown" ? "not-shown" : "unknown";
    const text = outcome === "shown" && isDoubtful ? "shown, but not to be trusted" : outcome;
    const mark = { shown: "✓", "not-shown": "✕", unknown: "?" }[kind];
    return h(`li.${kind}`, h("span", { "aria-hidden": "true" }, mark), `${requirement}: `, h("b", text));
  };
  const decided = new Map(facts).get("Verdict");
  return verdicts.length > 0 && h("div", h("ul.verdicts", verdicts.map(item)), decided && h("p.kicker", decided));
}

// As on the report, a figure that must not be trusted is not set in large type.
export const keyFigure = (result) => result.key_figure && !result.cautions.some((each) => each.serious) && h("p.key", { class: result.key_figure.length > LONG_FIGURE ? "long" : "" }, result.key_figure);

function headline(view, result, beside) {
  const keep = button(".primary", "Report and save", () => keepDialog(view), { "data-field": "keep" });
  const own = h(".own", h("p.kicker", result.title), keyFigure(result), h("p.sentence", result.answer), verdicts(result));
  return h("section.headline", { "aria-label": "The answer" }, h(".top", own, keep), beside);
}

const answersFirst = (sections) => sections.toSorted((a, b) => ANSWERS.includes(b.kind) - ANSWERS.includes(a.kind));

function details(run, result, leading) {
  const names = () => Object.keys(TABS).filter((tab) => {
    if (tab === "plots") return !run.isListed || run.figuresOf(tab).length;
    return tab === "numbers" || result.checks.length || run.figuresOf(tab).length || run.notDrawn.length;
  });
  const current = () => (names().includes(run.tab) ? run.tab : "numbers");
  const tabs = () => names().map((tab) => button(".tab", TABS[tab], () => ((run.tab = tab), notify()), { "aria-pressed": String(tab === current()) }));
  const facts = h("section.block", h("h3", "In brief"), h("dl", result.facts.map(([name, text]) => [h("dt", name), h("dd", text)])));
  const page = () => {
    const figures = h(".figures", run.figuresOf(current()));
    if (current() === "plots") return run.figures.length ? figures : h(".figures", h("figure", h(".picture.waiting")));
    if (current() === "numbers") return h(".blocks", answersFirst(result.sections.filter((each) => !leading.includes(each))).map(block), result.facts.length > 0 && facts);
    const notDrawn = run.isListed && run.notDrawn.length > 0 && block({ title: "Not drawn", blocks: run.notDrawn });
    return [h(".blocks", result.checks.map(block), notDrawn), figures];
  };
  return [h(".tabs", { role: "group", "aria-label": "Details" }, live(() => [names(), current()], tabs)), live(() => [current(), run.isListed, run.figures.length], page)];
}

// `leads` picks the sections that are the answer itself, and so stand above the tabs.
function answer(view, { beside, leads, prompt }) {
  const run = runs[view];
  const { outcome } = run;
  if (outcome.refusal?.of_table) return refusal(view, outcome.refusal, tableLink());
  if (!outcome.result) return trouble(view, outcome, () => start(view));
  const { result } = outcome;
  const leading = result.sections.filter(leads ?? (() => false));
  return [
    prompt?.() || headline(view, result, beside?.()),
    result.remarks.map((each) => note("caution", null, h("p", h("b", "Caution. "), each))),
    result.cautions.map((each) => caution(view, each)),
    leading.length > 0 && h(".blocks.leading", leading.map(block)),
    details(run, result, leading),
  ];
}

function progress(run) {
  if (!run.busy && !run.isSlowToDraw) return null;
  const bar = () => {
    const { title = run.busy ? "Working" : "Drawing", done, total } = run.progress ?? {};
    const meter = h("progress", { "aria-label": "Progress" });
    if (total) Object.assign(meter, { max: total, value: done });
    return [h("span", title[0].toUpperCase() + title.slice(1)), meter];
  };
  return h(".progress", { role: "status", class: run.outcome ? "" : "alone" }, live(() => run.progress, bar), button(".small", "Cancel", run.cancel));
}

// `blocked` gives what to show in the place of an answer, while there can be none. `again` is the button of a view
// that does not answer by itself.
export function resultPanel(view, { blocked, empty, again, ...parts }) {
  const run = runs[view];
  const shown = h(".answer", live(() => run.serial, () => (run.outcome ? answer(view, parts) : null)));
  const status = () => {
    const isOld = Boolean(run.outcome) && isStale(view);
    shown.classList.toggle("stale", isOld);
    shown.toggleAttribute("inert", isOld);
    shown.setAttribute("aria-busy", String(run.busy));
    if (!run.outcome) return !run.busy && empty?.();
    return isOld && !run.busy && again && note("prompt", "Out of date", h("p", "The form has changed since this answer."), h(".actions", again()));
  };
  const blocker = () => blocked?.();
  const body = () => blocker() || [live(() => [Boolean(run.outcome), isStale(view), run.busy], status), shown];
  const spoken = h("p.unseen", { role: "status" }, live(() => run.serial, () => run.outcome?.result?.key_figure ?? run.outcome?.refusal?.message));
  return h(".result", spoken, live(() => [run.busy, run.isSlowToDraw], () => progress(run)), live(() => blocker()?.textContent, body));
}
