// Keeps `known` up with the state: how the table is read, and what the model's stresses and parameters are.

import { allColumns, guessJob, modelJob, pick, readingJob, source, tableOfUse } from "./jobs.js";
import { Latest, work } from "./server.js";
import { assign, known, notify, state, update } from "./store.js";

const reader = new Latest();
const modeller = new Latest();
const useReader = new Latest();
const guesser = new Latest();

export const isReading = () => reader.busy;
export const isLearning = () => reader.busy || modeller.busy || useReader.busy;
export const stopReading = () => reader.cancel();

export function readAgain() {
  reader.key = undefined;
  notify();
}

export function askOfTable(operation, more, signal) {
  return work("table", operation, { job: readingJob(), readings: state.readings, ...more }, { signal });
}

const filesOf = (job) => pick(state.files, (name) => Object.values(job.options).flat().includes(name));

export function learn() {
  if (!known.menus) return;
  if (state.fit.data in state.files) learnOfData();
  else [known.reading, known.model, reader.key, modeller.key] = [null, null];
  if (location.hash === "#plan") learnOfPlanning();
}

function learnOfData() {
  const table = JSON.stringify([state.fit.data, state.files[state.fit.data]]);
  if (known.table !== table) Object.assign(known, { table, reading: null, unread: null, lifeUnit: null });
  reader.start(
    JSON.stringify([readingJob(), state.readings, filesOf(readingJob())]),
    (signal) => askOfTable("reading", {}, signal),
    (outcome) => {
      known.unread = outcome.result ? null : outcome;
      if (outcome.result) known.reading = { ...outcome.result, serial: (known.reading?.serial ?? 0) + 1 };
      if (outcome.result && state.suggest && !tickLikelyStresses()) return;
      notify();
    },
  );
  describe(modeller, "model", modelJob());
  const name = state.fit[tableOfUse()];
  useReader.start(
    JSON.stringify([name, state.files[name]]),
    async (signal) => (name in state.files ? work("forms", "side_table", { name }, { signal }) : {}),
    ({ result }) => {
      known.useColumns = result?.columns ?? [];
      notify();
    },
  );
}

// Gives whether there was nothing to tick.
function tickLikelyStresses() {
  const likely = allColumns().filter((each) => each.is_likely && !each.role);
  // Two temperatures are the ends of a cycle or of a gradient, and no rule says how they act.
  const isPlain = (column) => column.law !== "arrhenius" || likely.filter((each) => each.law === column.law).length === 1;
  const terms = likely.filter(isPlain).map((each) => each.terms[each.law]);
  if (!terms.length || known.reading.refusal) return true;
  update(
    () => {
      if (!state.fit.model) assign(state.fit, { stress: [...new Set([...(state.fit.stress ?? []), ...terms])] });
      state.suggest = false;
    },
    { redraw: true, undoable: false },
  );
  return false;
}

function learnOfPlanning() {
  const { saved } = state[state.planning];
  if (source() === "guess") describe(guesser, "guessed", guessJob());
  if (source() === "saved") describe(guesser, "guessed", { task: "plan", options: saved ? { saved } : {} });
}

function describe(latest, name, job) {
  const columns = name === "model" ? allColumns() : [];
  const levels = Object.fromEntries(columns.map((each) => [each.name, each.levels]));
  latest.start(
    JSON.stringify([job, levels, filesOf(job)]),
    (signal) => work("forms", "model", { job, levels }, { signal }),
    ({ result }) => {
      // While a term is half typed, the form keeps the fields that it had.
      if (result) known[name] = result;
      if (result && name === "model" && state.fit.model) state.readings = result.of_readings;
      notify();
    },
  );
}

// Choosing or dropping a stress by hand ends the suggestions.
export function setLaw(column, law) {
  const own = Object.values(column.terms);
  const terms = state.fit.stress ?? [];
  const isThere = terms.some((each) => own.includes(each));
  const replaced = isThere ? terms.map((each) => (own.includes(each) ? column.terms[law] : each)) : [...terms, column.terms[law]];
  assign(state.fit, { stress: [...new Set(replaced.filter(Boolean))] });
  state.suggest = false;
}
