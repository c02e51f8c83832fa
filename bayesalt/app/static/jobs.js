// Turns the state into each view's job, and a job or a choice back into the state.

import { assign, go, isEmpty, known, state } from "./store.js";

export const optionsOf = (task) => known.menus.options[task];
export const sectionOf = (name) => Object.values(known.menus.options).find((each) => each[name])?.[name].section;
export const pick = (options, keep) => Object.fromEntries(Object.entries(options).filter(([name]) => keep(name)));
const inSections = (...sections) => (name) => sections.includes(sectionOf(name));
const job = (task, ...groups) => {
  const options = {};
  for (const each of groups) assign(options, each);
  return { task, options: pick(options, (name) => name in optionsOf(task)) };
};

export const isAboutUse = inSections("service", "questions", "forecast");
const OF_THE_FIT_ALONE = ["interval", "information", "failure_terminated", "resamples"];
const RIVALS = ["dist", "path", "response", "process", "model"];

export const allColumns = () => [...(known.reading?.columns ?? []), ...(known.reading?.profile_columns ?? [])];
export const columnNamed = (name) => allColumns().find((each) => each.name === name || each.aliases.includes(name));
export const lawOf = (column, terms = state.fit.stress ?? []) =>
  Object.keys(column.terms).find((law) => terms.includes(column.terms[law]));

// The fit's options, less those of the kind of test that this is not.
function ownOptions() {
  return pick(state.fit, (name) => (state.readings ? name !== "dist" : sectionOf(name) !== "degradation"));
}

export const readingJob = () =>
  job("fit", pick(state.fit, (name) => sectionOf(name) === "reading" || ["data", "stress", "model", "lots"].includes(name)));

// Until readings have a threshold there is no model of them, but its stresses are known.
export const modelJob = () =>
  job("fit", pick(ownOptions(), isEmpty(state.fit.threshold) && !state.fit.model ? inSections("model") : inSections("model", "degradation")));

export const isTableOfUse = (name) => sectionOf(name) === "service" && optionsOf("fit")[name].is_file;
export const tableOfUse = () => Object.keys(state.fit).find(isTableOfUse);
export const isInTableOfUse = (stress) => (state.fit.trace ? stress in (state.fit.cycle ?? {}) : known.useColumns.includes(stress));

// The slopes of stresses that were tested at one level, which no fit can estimate.
export const toBeAssumed = () =>
  known.model?.parameters.filter(({ of }) => of.length && of.every((name) => columnNamed(name)?.levels.length === 1)) ?? [];

// The stresses that have no value in use yet, and so leave nothing to answer but the fit itself.
export function lackingUse() {
  const { use = {}, at = {}, solve = [] } = state.fit;
  const isGiven = (name) =>
    name in use || name in at || known.model.has_use.includes(name) || solve.some((each) => each.startsWith(`${name}:`));
  return tableOfUse() || !known.model ? [] : known.model.columns.filter((name) => !isGiven(name));
}

// A stress that is taken out of the model leaves its values in the state, for when it comes back.
const ofStresses = (values, model) => pick(values ?? {}, (name) => !model || model.columns.includes(name));

function asked() {
  const options = { ...ownOptions(), use: ofStresses(state.fit.use, known.model), at: ofStresses(state.fit.at, known.model) };
  options.use = pick(options.use, (name) => !isInTableOfUse(name));
  assign(options, options.trace ? { cycle: ofStresses(options.cycle, known.model) } : { cycle: null, gate: null });
  return lackingUse().length ? pick(options, (name) => !isAboutUse(name) || ["level", "bound", "interval"].includes(name)) : options;
}

const fitJob = () => job("fit", asked());
const posteriorJob = () => job("fit", pick(asked(), (name) => !OF_THE_FIT_ALONE.includes(name)), state.posterior, { bayes: true });

function compareJob() {
  const { by, relation, laws, ...rivals } = state.compare;
  const base = asked();
  if (state.comparing === "groups") {
    const stress = base.stress?.filter((term) => !Object.values(columnNamed(by)?.terms ?? {}).includes(term));
    return job("compare", base, { by, stress, use: pick(base.use ?? {}, (name) => name !== by) });
  }
  if (state.comparing === "laws") {
    const column = comparedColumn();
    const varied = Object.values(column?.terms ?? {});
    const stress = base.stress?.filter((term) => !varied.includes(term));
    return job("compare", base, { stress, relation: relationsCompared() });
  }
  if (state.comparing === "typed") return job("compare", base, { use: state.fit.use, relation }, rivals);
  const ownKind = (name) => (state.readings ? name !== "dist" : sectionOf(name) !== "degradation");
  return job("compare", pick(base, (name) => name !== (state.readings ? "path" : "dist")), pick(rivals, ownKind));
}

export const lawColumns = () => allColumns().filter((each) => lawOf(each) && each.holds === "numbers");
export const comparedColumn = () => lawColumns().find((each) => each.name === state.compare.laws) ?? lawColumns()[0];

// By default the law in use, and its usual rivals.
export function relationsCompared() {
  const column = comparedColumn();
  if (!column) return [];
  const own = (state.compare.relation ?? []).filter((term) => Object.values(column.terms).includes(term));
  const law = lawOf(column);
  const rivals = ["arrhenius", "eyring"].includes(law) ? ["arrhenius", "eyring", "linear"] : ["power", "linear", "reciprocal"];
  return own.length ? own : [...new Set([law, ...rivals])].map((each) => column.terms[each]);
}

// Where a plan's values come from: a result of this tab, guesses, a saved result or a plan file.
export function sources(task = state.planning) {
  return [
    state.fit.data && "fit",
    state.ran.posterior && "posterior",
    task !== "extend" && "guess",
    "saved",
    task === "plan" && "file",
  ].filter(Boolean);
}
export const source = (task) => (sources(task).includes(state.source) ? state.source : sources(task)[0]);

export const guessJob = () => job("plan", pick(state.guess, inSections("model", "degradation")));

export const planModel = (task) => ({ fit: known.model, posterior: known.model, guess: known.guessed, saved: known.guessed })[source(task)];
export const planKind = () => state.plan.new ?? (planModel("plan")?.columns.length > 1 ? "three-corner" : "compromise");
export const OF_A_KIND = { compromise: ["middle_share"], factorial: ["middle_share"], "equal-spacing": ["levels"] };

// Without what the form holds but does not show at present.
function shownOptions(task) {
  const own = { ...state[task] };
  const model = planModel(task);
  if (task === "demonstrate") {
    own.at = ofStresses(own.at, model);
    if (own.factor && !isEmpty(own.at)) delete own.factor;
  }
  if (task !== "plan") return own;
  const isOfAStress = (each) => !String(each).includes("=") || !model || model.columns.includes(each.replace(/=[^=]*$/, ""));
  const hidden = Object.values(OF_A_KIND).flat().filter((name) => !OF_A_KIND[planKind()]?.includes(name));
  if (!own.require) hidden.push("assurance", !own.precision && "level");
  assign(own, { new: planKind(), high: own.high?.filter(isOfAStress), low: own.low?.filter(isOfAStress) });
  return pick(own, (name) => !hidden.includes(name));
}

// `from` is a result that is saved first, for the job to start from.
function planning(task) {
  const from = source(task);
  const own = shownOptions(task);
  if (from !== "saved" && from !== "file") delete own.saved;
  if (from === "file") for (const name of Object.keys(own).filter(inSections("standard_plan"))) delete own[name];
  else delete own.plan;
  if (from === "guess") {
    const { values, ...model } = state.guess;
    return { job: job(task, model, { use: ofStresses(model.use, known.guessed) }, task === "plan" && { values }, own) };
  }
  if (from === "fit") return { job: job(task, own), from: { lane: "fit", job: fitJob() } };
  if (from === "posterior") return { job: job(task, own), from: { lane: "posterior", job: posteriorJob() } };
  return { job: job(task, own) };
}

const JOBS = { fit: fitJob, compare: compareJob, posterior: posteriorJob };

// All that a worker needs for a view's answer. Only the files that it names count, so that others leave it fresh.
export function requestOf(view) {
  const request = view in JOBS ? { job: JOBS[view]() } : planning(view);
  const named = [request.job, request.from?.job].flatMap((each) => Object.values(each?.options ?? {})).flat();
  const mayBeInAPlan = (name) => request.job.options.plan && name.endsWith(".toml");
  return { ...request, files: pick(state.files, (name) => named.includes(name) || mayBeInAPlan(name)) };
}

// The group of the state that holds an option of a view's job.
export function home(view, name) {
  if (sectionOf(name) === "output") return "identity";
  if (view in JOBS) {
    if (sectionOf(name) === "posterior" && view !== "compare") return "posterior";
    const isOfComparison = sectionOf(name) === "comparison" || sectionOf(name) === "posterior" || RIVALS.includes(name);
    return view === "compare" && isOfComparison ? "compare" : "fit";
  }
  const isOfModel = inSections("model", "degradation", "service")(name) || name === "time_unit" || (name === "values" && view === "plan");
  return source(view) === "guess" && isOfModel ? "guess" : view;
}

// For use inside `update`. Makes a choice's changes, and moves to the view that can show them.
export function follow(view, { by, bayes, ...changes }) {
  for (const [name, value] of Object.entries(changes)) assign(state[home(view, name)], { [name]: value });
  if (changes.value || !isEmpty(changes.threshold)) state.readings = true;
  if (view === "compare" && (changes.relation || changes.stress)) state.comparing = "typed";
  if (by) {
    Object.assign(state, { comparing: "groups" }).compare.by = by;
    go("compare");
  }
  if (bayes && view === "fit") go("posterior");
  else if (bayes && view !== "posterior") state[view].bayes = true;
}

// For use inside `update`. Takes a whole job in the place of what its view held, and gives that view.
export function adopt({ task, options }) {
  const { by, bayes, ...rest } = options;
  const view = task === "fit" && by ? "compare" : task === "fit" && bayes ? "posterior" : task;
  if (view in JOBS) {
    state.fit = {};
    state.readings = "threshold" in options || "value" in options;
  } else {
    state.source = options.plan ? "file" : options.saved ? "saved" : "guess";
    state.planning = task;
    if (state.source === "guess") state.guess = {};
  }
  state[view] = {};
  for (const [name, value] of Object.entries(rest)) {
    const isShared = by && RIVALS.includes(name);
    assign(state[isShared ? "fit" : home(view, name)], { [name]: isShared ? [value].flat()[0] : value });
  }
  if (view === "compare") state.comparing = by ? "groups" : options.relation ? "typed" : "models";
  if (by) state.compare.by = by;
  if (bayes && view !== "posterior") state[view].bayes = true;
  return view;
}
